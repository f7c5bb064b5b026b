"""Open a file as a table, by its content and not its name; and data frames as tables."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from distcent.errors import InputError
from distcent.io.events.formats.files import File, temporary_file
from distcent.io.events.formats.text import open_text
from distcent.io.events.options import FileOptions
from distcent.io.events.table import Batch, Table, shown, trimmed

BATCH_ROWS = 2**19
_SAMPLE_ROWS = 20_000


def open_table(file: File, options: FileOptions, stack: ExitStack) -> Table | None:
    """None if the file has no rows."""
    head = file.head()
    if head.startswith(b"PAR1"):
        return ParquetTable(file)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file.name} is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if head.startswith(b"PK\x03\x04"):
        with file.errors(), zipfile.ZipFile(file.path) as archive:
            members = archive.infolist()
        if any(member.filename == "xl/workbook.xml" for member in members):
            file.check_expansion(sum(member.file_size for member in members))
            return _open_workbook(file, options, stack)
    return open_text(file, options)


def _open_workbook(file: File, options: FileOptions, stack: ExitStack) -> Table | None:
    """Copy a sheet to text, so that titles, headers and blank rows are found in one way."""
    with temporary_file(stack) as copy, io.TextIOWrapper(copy, "utf-8", newline="") as text:
        csv.writer(text, "excel-tab").writerows(_sheet_rows(file, options.get("sheet")))
    table = open_text(
        File(file.name, Path(copy.name)), options | {"separator": "\t", "encoding": "utf-8"}
    )
    if table:
        table.form, table.row_word = "xlsx", "row"
    return table


def _sheet_rows(file: File, name: str | None) -> Iterator[list[Any]]:
    import openpyxl

    # openpyxl raises whatever its parsers do on a damaged file, and warns of styles.
    with file.errors(Exception), file.path.open("rb") as raw, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with closing(openpyxl.load_workbook(raw, read_only=True, data_only=True)) as book:
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs record the wrong size
            filled = {s.title: s for s in book.worksheets if any(map(any, s.values))}
            if name not in filled and (name is not None or len(filled) > 1):
                raise InputError(
                    f"{file.name} has the sheets {', '.join(map(shown, filled))}. Choose one "
                    "with --sheet."
                )
            for sheet in [filled[name]] if name else filled.values():
                width = max(map(len, sheet.values))
                for row in sheet.values:
                    yield [*row, *[None] * (width - len(row))]


class ParquetTable:
    row_word, form = "row", "Parquet"
    separator: str | None = None
    preamble: Sequence[str] = ()

    def __init__(self, file: File) -> None:
        self.name, self._file = file.name, file
        pa.array(pd.array([], "period[D]"))  # until pandas has sent one, Arrow reads them as counts
        with self._errors(), self._open() as parquet:
            self.header: Sequence[Any] | None = parquet.schema_arrow.names
            top = next(parquet.iter_batches(_SAMPLE_ROWS), None)
            columns = top.columns if top else [pa.array([], pa.string())] * len(self.header or ())
            self.sample = [trimmed(column) for column in columns]

    def _errors(self) -> Any:
        return self._file.errors(pa.ArrowException, KeyError)

    def _open(self) -> Any:
        import pyarrow.parquet

        return pyarrow.parquet.ParquetFile(self._file.path, pre_buffer=False, buffer_size=2**20)

    def batches(self, columns: Sequence[int]) -> Iterator[Batch]:
        done = 0
        with self._errors(), self._open() as parquet:
            names = [parquet.schema_arrow.names[position] for position in columns]
            for batch in parquet.iter_batches(BATCH_ROWS, columns=list(set(names))):
                batch.validate(full=True)
                rows = range(done + 1, done + len(batch) + 1)
                done += len(batch)
                yield Batch([batch[name] for name in names], rows, done / parquet.metadata.num_rows)


class FrameTable:
    """A pandas frame, or a Dask frame a partition at a time. A named index counts as columns."""

    name, row_word, form = "the data frame", "row", "data frame"
    separator: str | None = None
    preamble: Sequence[str] = ()

    def __init__(self, frame: Any) -> None:
        if not isinstance(frame, pd.DataFrame) and not hasattr(frame, "npartitions"):
            raise InputError(f"Give a pandas or Dask DataFrame, not a {type(frame).__name__}.")
        self._frame = frame
        top = next((part for part, _ in self._parts() if len(part)), None)
        if top is None:
            raise InputError("There are no events: the data frame is empty.")
        self.header: Sequence[Any] | None = list(top.columns)
        self.sample = [trimmed(cells) for _, cells in top.iloc[:_SAMPLE_ROWS].items()]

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
