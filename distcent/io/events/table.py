"""What every kind of input is turned into: columns of cells, a batch of rows at a time."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

Column: TypeAlias = pa.Array | pd.Series  # a Series from a data frame, whose labels keep their type
PADDING = " \t\n\v\f\0\xa0\u2009\u202f\u3000"
BATCH_ROWS = 2**19
SAMPLE_ROWS = 20_000
SPREADSHEET_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!")
_SHOWN_ROWS, _SHOWN_COLUMNS = 5, 12


class Batch(NamedTuple):
    columns: list[Column]
    lines: Sequence[int]  # where each row stands in its table, from 1
    done: float  # the share of the table that has been read
    malformed: Sequence[tuple[int, str]] = ()  # rows that are not in `columns`: line and fault
    comments: int = 0


class Table(ABC):
    name: str
    form: str  # how it is laid out, in words
    sample: list[pa.Array]  # the text of the first rows, by column
    header: Sequence[Hashable] | None = None
    row_word = "row"  # for messages
    separator: str | None = None
    preamble: Sequence[str] = ()  # the lines above the first row
    is_typed = False  # whether its columns have types of their own, and are not all text

    # What some formats say for themselves.
    roles: Mapping[str, int] = {}  # as in `ColumnRoles`
    nodes: Sequence[pa.Array] = ()  # even those with no edge: all, or the sources and the targets
    undirected = False
    layers = 1  # the slices that it holds as a snapshot
    family = "a list of edges"  # snapshots are all of one

    @abstractmethod
    def batches(self, columns: Sequence[int]) -> Iterator[Batch]:
        """The given columns of every row. It can be called again."""

    def place(self, line: int) -> str:
        return f"{self.name}, {self.row_word} {line}"


class MemoryTable(Table):
    def __init__(
        self, name: str, form: str, header: Sequence[str], columns: Sequence[pa.Array]
    ) -> None:
        self.name, self.form, self.header, self.columns = name, form, header, columns
        self.sample = [trimmed(column[:SAMPLE_ROWS]) for column in columns]

    def batches(self, columns: Sequence[int]) -> Iterator[Batch]:
        count = len(self.columns[0])
        for start in range(0, count, BATCH_ROWS):
            stop = min(start + BATCH_ROWS, count)
            cells = [self.columns[position][start:stop] for position in columns]
            yield Batch(cells, range(start + 1, stop + 1), stop / count)


class WithConstants(Table):
    """A table with more columns, each of which has one value in every row."""

    def __init__(self, table: Table, constants: Mapping[str, str]) -> None:
        for name in ("name", "form", "row_word", "separator", "is_typed", "roles", "undirected"):
            setattr(self, name, getattr(table, name))
        self._table, self._values = table, list(constants.values())
        self.header = [*(table.header or ()), *constants]
        self.sample = [*table.sample, *self._repeated(len(table.sample[0]))]

    def _repeated(self, rows: int) -> list[pa.Array]:
        return [pa.repeat(value, rows) for value in self._values]

    def batches(self, columns: Sequence[int]) -> Iterator[Batch]:
        width = len(self._table.sample)
        own = [at for at in columns if at < width] or [0]
        for batch in self._table.batches(own):
            cells = dict(zip(own, batch.columns, strict=True))
            cells |= dict(enumerate(self._repeated(len(batch.lines)), width))
            yield batch._replace(columns=[cells[at] for at in columns])


class Parsed(NamedTuple):
    """A column's values, which mean nothing where ``ok`` is false."""

    values: np.ndarray
    ok: np.ndarray


def as_arrow(column: Column) -> pa.Array:
    if isinstance(column, pd.Series):
        try:
            # Arrow would drop the zones of mixed Timestamps, and the clocks of mixed dates.
            column = pa.array(_texts(column) if column.dtype == object else column)
        except pa.ArrowException:
            column = pa.array(_texts(column))
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if getattr(column.type, "extension_name", None) == "pandas.period":  # kept as a bare count
        return _period_starts(column.to_pandas())
    return column


def _period_starts(periods: pd.Series) -> pa.Array:
    try:
        return pa.array(periods.dt.start_time)
    except pd.errors.OutOfBoundsDatetime:
        # A coarser unit holds them, so that the rows that are out of range can be named.
        frequency = periods.dt.freq.name
        unit = frequency if frequency in ("ms", "us") else "s"
        counts = periods.dt.asfreq(unit, how="start").array.asi8
        return pa.array(counts, pa.timestamp(unit), mask=periods.isna().to_numpy())


def _texts(column: pd.Series) -> pa.Array:
    texts = (str(value).encode(errors="backslashreplace") for value in column)
    return pa.array(texts, pa.string(), size=len(column))


def as_text(column: Column) -> pa.Array:
    """Cells as text, with the empty string for missing ones."""
    column = as_arrow(column)
    if column.type == pa.float64():
        return _floats_as_text(column)
    if column.type != pa.string():
        try:
            column = column.cast(pa.string())
        except pa.ArrowException:
            column = _texts(pd.Series(column.to_pylist(), dtype=object))
    return column.fill_null("") if column.null_count else column


def _floats_as_text(column: pa.Array) -> pa.Array:
    """A long id is the same label whether it came as a float or as an integer."""
    text = column.cast(pa.string())
    is_whole = pc.and_(pc.equal(column, pc.floor(column)), pc.less(pc.abs(column), 2.0**53))
    digits = pc.if_else(is_whole, column, 0.0).cast(pa.int64()).cast(pa.string())
    return pc.if_else(is_whole, digits, text).fill_null("")


def trimmed(column: Column) -> pa.Array:
    return pc.utf8_trim(as_text(column), PADDING)


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    """Which cells match the whole of a regular expression."""
    return to_numpy(pc.match_substring_regex(text, f"^(?:{pattern})$"))


def to_numpy(array: pa.Array) -> np.ndarray:
    return array.to_numpy(zero_copy_only=False)


def text_bytes(text: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The bytes of all the cells, end to end, and the offset of each cell in them."""
    _, offset_buffer, data = text.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32, len(text) + 1, 4 * text.offset)
    content = np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]
    offsets = offsets - offsets[0] if offsets[0] else offsets
    content.flags.writeable = offsets.flags.writeable = False  # or kernels would compile twice
    return content, offsets


def shown(text: object, limit: int = 40) -> str:
    """A user's text, quoted and short, with control characters spelled out."""
    text = str(text)
    return repr(text if len(text) <= limit else text[: limit - 1] + "…")


def first_rows(table: Table, about: Sequence[int] = ()) -> str:
    """The top of a table under its column numbers, for a message that is ``about`` some of them."""
    wanted = list(dict.fromkeys([*about, *range(len(table.sample))]))[:_SHOWN_COLUMNS]
    columns = [
        [str(position + 1)]
        + ([shown(table.header[position], 24)[1:-1]] if table.header else [])
        + [shown(cell, 24)[1:-1] for cell in table.sample[position][:_SHOWN_ROWS].to_pylist()]
        for position in sorted(wanted)
    ]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    rows = ("  " + "  ".join(row).rstrip() for row in zip(*padded, strict=True))
    return "\nThe first rows, under their column numbers:\n" + "\n".join(rows)
