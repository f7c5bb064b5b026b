"""What the first cells of a column suggest."""

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distcent.io.events.parsing.numbers import plain_integers
from distcent.io.events.parsing.times import kind_of
from distcent.io.events.table import matches, to_numpy

UNIX = r"(?:[3-9]\d{8}|[1-3]\d{9})(?:\d{3}){0,3}(?:[.,]\d+)?"  # 1979 to 2096, in s to ns


class Values:
    def __init__(self, text: pa.Array) -> None:
        self.text = text

    @cached_property
    def kind(self) -> str | None:
        return kind_of(self.text)

    def mostly(self, pattern: str, share: float = 0.5) -> bool:
        return len(self.text) > 0 and matches(self.text[:500], pattern).mean() > share

    @cached_property
    def distinct(self) -> pa.Array:
        return pc.unique(self.text)

    @cached_property
    def surely_time(self) -> bool:
        return self.kind == "date" or self.mostly(UNIX)

    @cached_property
    def could_be_nodes(self) -> bool:
        return self.kind not in ("date", "clock") and not self.mostly(r"|-?\d+[.,]\d*[1-9]\d*")

    @cached_property
    def is_sorted(self) -> bool:
        plain = self.text.filter(matches(self.text, r"-?\d+(?:\.\d+)?"))
        steps = np.diff(to_numpy(plain.cast(pa.float64())))
        return bool((steps >= 0).all() and steps.any())

    @cached_property
    def counts_rows(self) -> bool:
        values = plain_integers(self.text)
        return values is not None and values[0] <= 1 and bool((np.diff(values) == 1).all())

    def overlap(self, other: "Values") -> float:
        """The share of their labels that two columns have in common."""
        shared = pc.sum(pc.is_in(self.distinct, other.distinct)).as_py() or 0
        return shared / max(len(self.distinct) + len(other.distinct) - shared, 1)

    def follows_from(self, other: "Values") -> bool:
        """Whether each of the other column's labels goes with only one of these."""
        pairs = pc.unique(pc.binary_join_element_wise(self.text, other.text, "\n"))
        return len(pairs) == len(other.distinct)

    def describes(self, other: "Values") -> bool:
        """Whether this is an attribute of the other column's nodes, such as a role."""
        return len(self.distinct) < len(other.distinct) and self.follows_from(other)
