"""Choose, from a whole column, between two ways of reading its cells."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pyarrow as pa

from distcent.io.events.table import Parsed

Scan = Callable[[], Iterator[pa.Array]]  # goes through the text of a column, in every file


class Undecided(Exception):
    """A cell whose reading cannot be settled. The caller knows its line."""

    def __init__(self, position: int, fault: str) -> None:
        self.position, self.fault = position, fault


class Readings:
    """Day-first or month-first; a decimal point or a decimal comma.

    Nothing is chosen until a cell depends on the choice. The column is then searched for a cell
    that only one reading allows, and a cell that only the other allows is refused from then on.
    """

    def __init__(
        self, parsers: Mapping[str, Callable[[pa.Array], Parsed]], scan: Scan, fix: str
    ) -> None:
        self._parsers, self._scan, self._fix = parsers, scan, fix
        self.chosen: str | None = None
        self.given = False

    def parse(self, text: pa.Array) -> Parsed:
        if self.chosen is None:
            first, second = (parse(text) for parse in self._parsers.values())
            differs = (first.ok != second.ok) | (first.ok & (first.values != second.values))
            if not differs.any():
                return first
            self.chosen = self._search()
            if self.chosen is None:
                raise Undecided(
                    int(differs.argmax()),
                    f"is ambiguous: it can be read {' or '.join(self._parsers)}, and no other "
                    f"row settles which. {self._fix}",
                )
        parsed = self._parsers[self.chosen](text)
        if not self.given and not parsed.ok.all():
            (rival,) = set(self._parsers) - {self.chosen}
            conflict = self._parsers[rival](text).ok & ~parsed.ok
            if conflict.any():
                raise Undecided(
                    int(conflict.argmax()),
                    f"can only be read {rival}, but other rows are read {self.chosen}. {self._fix}",
                )
        return parsed

    def _search(self) -> str | None:
        for text in self._scan():
            first, second = (parse(text).ok for parse in self._parsers.values())
            telling = np.flatnonzero(first != second)
            if len(telling):
                return list(self._parsers)[int(second[telling[0]])]
        return None
