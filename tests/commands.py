"""Running the command, in this process unless a test needs a real one."""

import csv
import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

from distcent.cli import main

COMMAND = [sys.executable, "-m", "distcent"]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def rows(self):
        assert self.status == 0, self.err
        return list(csv.DictReader(io.StringIO(self.out, newline="")))

    def column(self, name, by="node"):
        return {row[by]: float(row[name]) for row in self.rows()}


class _Terminal(io.StringIO):
    def isatty(self):
        return True


def run(*arguments, terminal=False):
    out, err = _Terminal() if terminal else io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as ending:  # after --help and --version
            status = ending.code
    return Outcome(status, out.getvalue(), err.getvalue())


def write_events(path, rows):
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("source", "target", "time"), *rows])
    return path
