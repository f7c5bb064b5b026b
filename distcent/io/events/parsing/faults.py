"""Find the rows of a batch that cannot be read, and say what is wrong with the first."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from distcent.errors import InputError
from distcent.io.events.parsing.readings import Undecided
from distcent.io.events.table import (
    Batch,
    Column,
    Parsed,
    Table,
    first_rows,
    matches,
    shown,
    trimmed,
)

_TIMESET = r"<[\[(].*[,;].*[\])]>"


class RowCheck:
    def __init__(self, table: Table, batch: Batch, positions: Sequence[int] = ()) -> None:
        """``positions`` are those of the columns in use, for a message to show."""
        self._table, self._lines, self._positions = table, batch.lines, positions
        self._faults = [(line, fault, "") for line, fault in batch.malformed[:1]]
        self.good = np.ones(len(batch.lines), bool)

    def read(
        self,
        role: str,
        column: Column,
        parse: Callable[[Column], Parsed],
        expected: str,
        rows: np.ndarray | None = None,
    ) -> np.ndarray:
        """A column's values. ``rows`` has the row of each cell, where a row may have several."""

        def fault(at: int, what: str) -> tuple[int, str]:
            cell, line = trimmed(column)[at].as_py(), self._lines[at if rows is None else rows[at]]
            return line, f"the {role} " + (f"{shown(cell)} {what}" if cell else "is empty")

        try:
            values, ok = parse(column)
        except Undecided as doubt:
            line, what = fault(doubt.position, doubt.fault)
            raise InputError(
                f"{self._table.place(line)}: {what}{first_rows(self._table, self._positions)}"
            ) from None
        if ok.all():
            return values
        cells, at = trimmed(column), int(ok.argmin())
        if role in ("time", "weight") and (listed := matches(cells, _TIMESET)).any():
            line, what = fault(int(listed.argmax()), "is a Gephi timeset")
            raise InputError(
                f"{self._table.place(line)}: {what}, which may hold intervals or instants. In "
                "Gephi, export the graph as GEXF, and read that."
            )
        signed = role == "weight" and re.match(r"-[.,]?\d", cells[at].as_py())
        fix = "For signed weights, give --negative drop or --negative abs" if signed else ""
        self._faults.append((*fault(at, f"is not {expected}"), fix))
        self.good[~ok if rows is None else rows[~ok]] = False
        return values

    def first_fault(self, *, skipping: bool) -> str:
        """Where it is and what, or nothing. Unless ``skipping``, a fault stops the reading."""
        if not self._faults:
            return ""
        line, what, fix = min(self._faults, key=lambda fault: fault[0])
        fault = f"{self._table.place(line)}: {what}" + (f". {fix}" if fix else "")
        if skipping:
            return fault
        if not fix:
            fault += ". Correct it, or drop such rows with --skip-bad-rows"
        if not self._table.header and line == len(self._table.preamble) + 1:
            fault += ". If this row names the columns, give --header"
        raise InputError(f"{fault}.")
