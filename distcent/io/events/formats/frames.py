"""Parquet files and data frames as tables."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa

from distcent.errors import InputError
from distcent.io.events.formats import int96
from distcent.io.events.formats.files import File
from distcent.io.events.table import BATCH_ROWS, SAMPLE_ROWS, Batch, Table, trimmed


class ParquetTable(Table):
    form = "Parquet"

    def __init__(self, file: File) -> None:
        self.name, self._file = file.name, file
        self._int96: set[str] = set()  # the columns that `_open` leaves as bytes
        pa.array(pd.array([], "period[D]"))  # until pandas has sent one, Arrow reads them as counts
        with self._errors(), self._open() as parquet:
            self.header = parquet.schema_arrow.names
            top = next(parquet.iter_batches(SAMPLE_ROWS), None)
            columns = [pa.array([], pa.string())] * len(self.header or ())
            if top:
                columns = list(map(self._decoded, top.schema.names, top.columns))
            self.sample = [trimmed(column) for column in columns]

    def _errors(self) -> Any:
        return self._file.errors(pa.ArrowException, KeyError)

    def _open(self) -> Any:
        import pyarrow.parquet

        path = self._file.path
        metadata = pyarrow.parquet.read_metadata(path)
        self._int96 = int96.column_names(metadata)
        if self._int96:
            metadata = int96.metadata_with_int96_as_bytes(path)
        return pyarrow.parquet.ParquetFile(
            path, metadata=metadata, pre_buffer=False, buffer_size=2**20
        )

    def _decoded(self, name: str, column: pa.Array) -> pa.Array:
        is_int96 = name in self._int96 and pa.types.is_fixed_size_binary(column.type)
        return int96.times_from_bytes(column) if is_int96 else column

    def batches(self, columns: Sequence[int]) -> Iterator[Batch]:
        done = 0
        with self._errors(), self._open() as parquet:
            names = [parquet.schema_arrow.names[position] for position in columns]
            for batch in parquet.iter_batches(BATCH_ROWS, columns=list(set(names))):
                batch.validate(full=True)
                rows = range(done + 1, done + len(batch) + 1)
                done += len(batch)
                cells = [self._decoded(name, batch[name]) for name in names]
                yield Batch(cells, rows, done / parquet.metadata.num_rows)


class FrameTable(Table):
    """A pandas frame, or a Dask frame a partition at a time. A named index counts as columns."""

    name, form = "the data frame", "data frame"

    def __init__(self, frame: Any) -> None:
        if not isinstance(frame, pd.DataFrame) and not hasattr(frame, "npartitions"):
            raise InputError(f"Give a pandas or Dask DataFrame, not a {type(frame).__name__}.")
        self._frame = frame
        top = next((part for part, _ in self._parts() if len(part)), None)
        if top is None:
            raise InputError("There are no events: the data frame is empty.")
        self.header = list(top.columns)
        self.sample = [trimmed(cells) for _, cells in top.iloc[:SAMPLE_ROWS].items()]

    def _parts(self) -> Iterator[tuple[pd.DataFrame, float]]:
        frame = self._frame
        count = 1 if isinstance(frame, pd.DataFrame) else frame.npartitions
        for number in range(count):
            part = frame if isinstance(frame, pd.DataFrame) else frame.partitions[number].compute()
            index = part.index
            levels = [name for name in index.names if name is not None and name not in part.columns]
            extra = {str(name): index.get_level_values(name) for name in levels}
            if isinstance(index, pd.DatetimeIndex) and index.name is None and "time" not in part:
                extra["time"] = index
            yield part.assign(**extra) if extra else part, (number + 1) / count

    def batches(self, columns: Sequence[int]) -> Iterator[Batch]:
        before = 0
        for part, done in self._parts():
            for start in range(0, len(part), BATCH_ROWS):
                rows = part.iloc[start : start + BATCH_ROWS]
                lines = range(before + 1, before + len(rows) + 1)
                before += len(rows)
                yield Batch([rows.iloc[:, position] for position in columns], lines, done)
