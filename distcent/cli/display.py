"""What the command prints: results on standard output, everything else on standard error."""

import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from distcent.errors import DistcentWarning, ResourceError
from distcent.text import printable

if TYPE_CHECKING:
    import pandas as pd

_ROWS = 20


def say(message: object) -> None:
    """Messages quote the user's data, which must not be able to drive the terminal."""
    lines = str(message).replace("\t", "  ").split("\n")
    with suppress(OSError):  # a job should not die because nobody reads its notes
        print(*map(printable, lines), sep="\n", file=sys.stderr, flush=True)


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
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit
        if not isinstance(error, BrokenPipeError):
            raise ResourceError(
                f"The result on standard output is incomplete ({error.strerror}). Free some "
                "space, or send it elsewhere."
            ) from error


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say("warning: " * (record.levelno >= logging.WARNING) + record.getMessage())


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
            warnings.showwarning = lambda message, *_, **__: log.warning("%s", message)
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagate


def show_table(result: "pd.DataFrame") -> None:
    """The best rows, rounded for reading."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from distcent.io.results import as_table, with_iso_times

    whole = as_table(result)
    rows, which = whole.head(_ROWS), "The first {}"
    if "slice" in whole and "node" not in whole:
        rows, which = whole.nlargest(_ROWS, "score").sort_index(), "The highest-scoring {}"
    elif "slice" in whole and len(whole) > _ROWS:
        latest = whole[whole["slice"] == whole["slice"].max()]
        rows, which = latest.nlargest(_ROWS, "score"), "The last slice's highest {}"
    rows = with_iso_times(rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for name in rows:
        is_label = name == "node"
        side: Any = "left" if is_label else "right"
        table.add_column(name, justify=side, no_wrap=not is_label, overflow="fold")
    for row in rows.to_dict("records"):
        table.add_row(*(Text(_cell(name, value)) for name, value in row.items()))
    Console().print(table)
    if len(rows) < len(whole):
        print(f"{which.format(len(rows))} of {len(whole):,} rows. For all, add -o FILE or a pipe.")


def _cell(column: str, value: object) -> str:
    is_score = isinstance(value, float) and column not in ("node", "start")
    return f"{value:.6g}" if is_score else printable(value, 60)


def show_facts(facts: Mapping[str, Any]) -> None:
    """The result of ``info``."""
    kind = ("directed" if facts["directed"] else "undirected") + ", weighted" * facts["weighted"]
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
