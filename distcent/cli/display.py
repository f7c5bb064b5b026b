"""What the command prints: results on standard output, everything else on standard error."""

import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from distcent.credentials import without_credentials
from distcent.errors import DistcentWarning, ResourceError
from distcent.text import printable


def say(message: object) -> None:
    """Messages quote the user's data, which must not be able to drive the terminal."""
    lines = without_credentials(str(message)).replace("\t", "  ").split("\n")
    with suppress(OSError):  # a job should not die because nobody reads its notes
        print(*map(printable, lines), sep="\n", file=sys.stderr, flush=True)


def drop_unread_notes() -> None:
    """Python exits with status 120 if it cannot flush standard error, even after a good job."""
    try:
        sys.stderr.flush()
    except OSError:
        _discard(sys.stderr)


@contextmanager
def standard_output() -> Iterator[None]:
    """For printing results: UTF-8 unless to a terminal, and quiet when the reader has left."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace", write_through=False)
    try:
        yield
        sys.stdout.flush()
    except OSError as error:
        _discard(sys.stdout)
        if not isinstance(error, BrokenPipeError):
            raise ResourceError(
                f"The result on standard output is incomplete ({error.strerror}). Free some "
                "space, or send it elsewhere."
            ) from error


def _discard(stream: TextIO) -> None:
    """Send the rest of a stream nowhere, so that its flush at exit succeeds."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        say(prefix + record.getMessage())


@contextmanager
def notes_shown(quiet: bool) -> Iterator[None]:
    log, handler = logging.getLogger("distcent"), _Notes()
    level, propagate = log.level, log.propagate
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    log.propagate = False
    log.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DistcentWarning)  # these are in the log too
            warnings.showwarning = _log_warning
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagate


def show_facts(facts: Mapping[str, Any]) -> None:
    """The result of ``info``."""
    kind = "directed" if facts["directed"] else "undirected"
    kind += ", weighted" if facts["weighted"] else ""
    kind += ", with travel times" if "travel_times" in facts else ""
    radius, limit = facts["spectral_radius"], facts["alpha_limit"]
    cut = f"windows of {facts['window']}" if facts["window"] else "one for each distinct time"
    dropped = ", ".join(f"{why}: {count:,}" for why, count in facts["dropped"].items() if count)
    lines = {
        "nodes": f"{facts['nodes']:,}",
        "slices": f"{facts['slices']:,} ({cut}; {facts['empty_slices']:,} empty)",
        "edges": f"{facts['edges']:,} ({kind})",
        "first slice": facts["first_slice"],
        "last slice": facts["last_slice"],
        "spectral radius": f"{radius:.10g}"
        + (f" (slice {facts['spectral_radius_slice']})" if radius else " (no slice has a cycle)"),
        "limit on alpha": f"{limit:.10g}" if limit else "none",
        "default alpha": f"{facts['alpha']:.10g}",
        "rows dropped": dropped or "none",
    }
    for name, value in lines.items():
        print(f"{name:<17}{printable(value)}")


def _log_warning(message: Warning | str, *_: object, **__: object) -> None:
    if not isinstance(message, DeprecationWarning):  # some libraries force theirs through
        logging.getLogger("distcent").warning("%s", message)
