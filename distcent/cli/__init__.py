"""The ``distcent`` command: parse, run, and turn every ending into a sentence and a status."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence

from distcent.cli.display import drop_unread_notes, notes_shown, say
from distcent.cli.parser import parse
from distcent.errors import DistcentError, InputError
from distcent.options.spelling import spelled_as_flags


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    if argv is None:
        # This process is ours. Searching the libraries' objects for cycles, as they are imported
        # and again at exit, would take a quarter of a small job's time.
        gc.set_threshold(10_000)
        atexit.register(gc.freeze)
        atexit.register(drop_unread_notes)
    with spelled_as_flags():
        try:
            _run(list(sys.argv[1:] if argv is None else argv))
        except Exception as error:
            if os.environ.get("DISTCENT_TRACEBACK"):
                raise
            say(f"error: {_explain(error)}")
            return 2 if isinstance(error, InputError) else 1
    return 0


def _run(argv: list[str]) -> None:
    from distcent.runtime.signals import exit_on_signal

    arguments = parse(argv)
    resume = " The same command resumes from the checkpoint." if "checkpoint" in arguments else ""
    with exit_on_signal(f"Interrupted.{resume}"), notes_shown("quiet" in arguments):
        from distcent.cli.commands import run

        run(arguments)


def _explain(error: Exception) -> str:
    if isinstance(error, DistcentError):
        return str(error)
    if isinstance(error, MemoryError):
        return (
            "This machine ran out of memory. Ingest the events into a store first, use a wider "
            "--window, or run where there is more memory."
        )
    return (
        f"distcent failed unexpectedly ({type(error).__name__}: {error}). To see where, run it "
        "again with DISTCENT_TRACEBACK=1."
    )
