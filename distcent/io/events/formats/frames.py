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
    form, is_typed = "Parquet", True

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


def held_in_arrow(data: Any) -> Any:
    """Whatever else has Arrow's stream interface, as a table, since a stream is read only once."""
    if isinstance(data, pd.DataFrame) or not hasattr(data, "__arrow_c_stream__"):
        return data
    try:
        return pa.RecordBatchReader.from_stream(data).read_all()
    except pa.ArrowException as error:
        raise InputError(
            f"Cannot read this {_type_name(data)} as a table ({error}). Give one with a column "
            "each for the source, the target and the time."
        ) from error


def _type_name(data: Any) -> str:
    package = type(data).__module__.partition(".")[0]
    return type(data).__name__ if package == "builtins" else f"{package} {type(data).__name__}"


def as_pandas(rows: pa.Table) -> pd.DataFrame:
    """Integers keep every digit, even beside a missing one."""
    columns = [
        _decoded(column) if pa.types.is_dictionary(column.type) else column
        for column in rows.columns
    ]
    plain = pa.table(columns, rows.column_names)
    return plain.to_pandas(integer_object_nulls=True, date_as_object=False)


def _decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Arrow cannot yet hand pandas the dictionaries of Polars, whose texts are views."""
    kind = column.type.value_type
    kind = pa.large_string() if pa.types.is_string_view(kind) else kind
    return pa.chunked_array([c.dictionary.cast(kind).take(c.indices) for c in column.chunks], kind)


class FrameTable(Table):
    """A pandas or Dask frame, or an Arrow table, a part at a time. A named index is columns too."""

    name, form = "the data frame", "data frame"
    is_typed = True

    def __init__(self, frame: Any) -> None:
        frame = held_in_arrow(frame)
        if not isinstance(frame, pd.DataFrame | pa.Table) and not hasattr(frame, "npartitions"):
            lazy = " Call its collect() first." if hasattr(frame, "collect") else ""
            raise InputError(
                "Give a pandas or Dask DataFrame, or a table of Polars, pyarrow or DuckDB, not a "
                f"{_type_name(frame)}.{lazy}"
            )
        self._frame = frame
        top = next((part for part, _ in self._parts() if len(part)), None)
        if top is None:
            raise InputError("There are no events: the data frame is empty.")
        self.header = list(top.columns)
        self.sample = [trimmed(cells) for _, cells in top.iloc[:SAMPLE_ROWS].items()]

    def _frames(self) -> Iterator[tuple[pd.DataFrame, float]]:
        """Each with the share that is then done."""
        frame = self._frame
        if isinstance(frame, pd.DataFrame):
            yield frame, 1.0
        elif isinstance(frame, pa.Table):
            for low in range(0, len(frame), BATCH_ROWS):
                rows = frame.slice(low, BATCH_ROWS)
                yield as_pandas(rows), (low + len(rows)) / len(frame)
        else:
            for number in range(frame.npartitions):
                yield frame.partitions[number].compute(), (number + 1) / frame.npartitions

    def _parts(self) -> Iterator[tuple[pd.DataFrame, float]]:
        for part, done in self._frames():
            index = part.index
            levels = [name for name in index.names if name is not None and name not in part.columns]
            extra = {str(name): index.get_level_values(name) for name in levels}
            if isinstance(index, pd.DatetimeIndex) and index.name is None and "time" not in part:
                extra["time"] = index
            yield part.assign(**extra) if extra else part, done

    def batches(self, columns: Sequence[int]) -> Iterator[Batch]:
        before = 0
        for part, done in self._parts():
            for start in range(0, len(part), BATCH_ROWS):
                rows = part.iloc[start : start + BATCH_ROWS]
                lines = range(before + 1, before + len(rows) + 1)
                before += len(rows)
                yield Batch([rows.iloc[:, position] for position in columns], lines, done)
