"""The result of a DuckDB query as a table. Its input, ``events``, is what the reader has made.

Both wait in temporary files, so that a query can scan its input twice, the reader can scan the
result twice, and neither is held in memory. No name or cell of the user's enters a query's text.
"""

import glob
import logging
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distcent.durations import DAY
from distcent.errors import InputError, ResourceError
from distcent.io.events.formats.frames import as_pandas
from distcent.io.events.options import EventOptions, Report
from distcent.io.events.parsing.faults import RowCheck
from distcent.io.events.table import (
    BATCH_ROWS,
    SAMPLE_ROWS,
    Batch,
    Column,
    Table,
    as_arrow,
    shown,
    trimmed,
)
from distcent.options.spelling import spelled

_INPUT = "events"
_SETTINGS = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,  # or a table's name could stand for a variable of ours
    "memory_limit": "1GB",  # larger joins and sorts go through its temporary files
    "threads": min(os.cpu_count() or 1, 4),  # each needs a share of that
}
_QUICKLY: dict[str, Any] = {"use_dictionary": False, "write_statistics": False}  # for Parquet

log = logging.getLogger(__name__)


class QueryTable(Table):
    """With ``typed``, its columns are Series, whose labels keep their type as a frame's do."""

    name, form = "the result of --sql", "a query"

    def __init__(
        self,
        tables: Iterable[Table],
        options: EventOptions,
        report: Report,
        stack: ExitStack,
        scratch: Path | None = None,
        *,
        typed: bool = False,
    ) -> None:
        query, self._typed = options.get("sql"), typed
        if not isinstance(query, str):
            raise InputError(f"--sql takes a query as text, not a {type(query).__name__}.")
        duckdb = _import_duckdb()
        _check_statement(duckdb, query)
        with _temporary_files():
            folder = Path(
                stack.enter_context(tempfile.TemporaryDirectory("", "distcent-", scratch))
            )
            self._input, self._path = _Input(options), folder / "result.arrow"
            self._input.write(tables, folder / "input.parquet", report)
            self._rows = _run(duckdb, query, folder, self._input.schema.names)
        self.undirected, self.layers = self._input.undirected, self._input.layers
        with pa.ipc.open_stream(self._path) as result:
            self.header = result.schema.names
            if not self._rows:
                raise InputError(f"There are no events: --sql gives no rows. {self._input.columns}")
            self.sample = [
                trimmed(cells[:SAMPLE_ROWS]) for cells in result.read_next_batch().columns
            ]
        self.roles = {
            role: self.header.index(title)
            for role, title in self._input.roles.items()
            if title in self.header and options.get(role) is None
        }
        if options.get("snapshots") and "time" not in self.roles:
            raise InputError(
                "With --snapshots, --sql must keep the column time: the slice's number."
            )

    def batches(self, columns: Sequence[int]) -> Iterator[Batch]:
        done, skipped, comments = 0, self._input.skipped, self._input.comments
        with pa.ipc.open_stream(self._path) as result:
            for batch in result:
                cells: list[Column] = [batch.column(at) for at in columns]
                if self._typed:
                    cells = [as_pandas(pa.table([each], ["cells"]))["cells"] for each in cells]
                rows, done = range(done + 1, done + len(batch) + 1), done + len(batch)
                yield Batch(cells, rows, done / self._rows, skipped, comments)
                skipped, comments = [], 0

    def place(self, line: int) -> str:
        """Line 0 stands for the first bad row of the input."""
        return super().place(line) if line else self._input.first_skipped


class _Input:
    """Gathers tables into one Parquet file. Cells are text, unless their format has types."""

    def __init__(self, options: EventOptions) -> None:
        self._skips, self._snapshots = bool(options.get("skip_bad_rows")), options.get("snapshots")
        self.schema = pa.schema([])
        self.roles: dict[str, str] = {}  # the columns whose meaning the format gives
        self.skipped: list[tuple[int, str]] = []
        self.first_skipped, self.comments, self.layers, self.undirected = "", 0, 0, True

    @property
    def columns(self) -> str:
        return _columns_sentence(self.schema.names)

    def write(self, tables: Iterable[Table], path: Path, report: Report) -> None:
        import pyarrow.parquet

        with ExitStack() as stack:
            writer = None
            for table in tables:
                for rows, done in self._rows_of(table) if table.sample else ():
                    if writer is None:
                        self.schema = rows.schema
                        writer = pyarrow.parquet.ParquetWriter(path, self.schema, **_QUICKLY)
                        stack.enter_context(writer)
                    writer.write_table(self._like_the_first(rows, table))
                    report("Reading events for --sql", done)
                self.layers += table.layers
        if writer is None:
            raise InputError("There are no events: the input is empty, or has only a header.")

    def _rows_of(self, table: Table) -> Iterator[tuple[pa.Table, float]]:
        titles = _distinct_titles(table)
        self.undirected &= table.undirected
        self.roles |= {role: titles[at] for role, at in table.roles.items()}
        log.info("Reading %s (%s) %s.", table.name, table.form, spelled("for --sql"))
        for batch in table.batches(range(len(titles))):
            self._note_faults(table, batch)
            cells = [_for_query(each, typed=table.is_typed) for each in batch.columns]
            columns = dict(zip(titles, cells, strict=True))
            if self._snapshots:
                own = as_arrow(batch.columns[table.roles["time"]]) if "time" in table.roles else 0
                columns["time"] = pc.add(pa.repeat(self.layers, len(batch.lines)), own)
                self.roles["time"] = "time"
            if batch.lines:
                yield pa.table(columns), batch.done

    def _note_faults(self, table: Table, batch: Batch) -> None:
        if RowCheck(table, batch).first_fault(skipping=self._skips):
            self.first_skipped = self.first_skipped or table.place(batch.malformed[0][0])
            first_fault = self.skipped[0] if self.skipped else (0, batch.malformed[0][1])
            self.skipped += [first_fault] * len(batch.malformed)
        self.comments += batch.comments

    def _like_the_first(self, rows: pa.Table, table: Table) -> pa.Table:
        own = {title.casefold(): title for title in rows.column_names}
        try:
            if len(own) != len(self.schema):
                raise KeyError
            in_order = rows.select([own[title.casefold()] for title in self.schema.names])
            return in_order.rename_columns(self.schema.names).cast(self.schema)
        except (KeyError, pa.ArrowException):
            raise InputError(
                f"{table.name} has other columns, or other types, than the rows before it, so "
                f"--sql cannot read them as one table. {self.columns}"
            ) from None


def _distinct_titles(table: Table) -> list[str]:
    """A column with no name, or with that of an earlier one, is called column1, column2..."""
    titles: dict[str, str] = {}
    for at, given in enumerate(table.header or [""] * len(table.sample)):
        title = str(given).replace("\0", "")
        title = title if title and title.casefold() not in titles else f"column{at + 1}"
        while title.casefold() in titles:
            title += "_"
        titles[title.casefold()] = title
    return list(titles.values())


def _for_query(column: Column, *, typed: bool) -> pa.Array:
    """An empty cell is NULL."""
    cells = as_arrow(column)
    is_text = pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)
    if typed and not is_text and not pa.types.is_duration(cells.type):
        return cells
    if pa.types.is_duration(cells.type):  # Parquet would keep only the count, and not its unit
        return pc.divide(cells.cast(pa.duration("ns")).cast(pa.int64()), 1e9)
    text = trimmed(cells)
    is_missing = column.isna().to_numpy() if hasattr(column, "isna") else pc.equal(text, "")
    return pc.if_else(is_missing, None, text)


def _import_duckdb() -> Any:
    try:
        import duckdb
    except ImportError:
        raise InputError("--sql needs DuckDB. Install it: pip install 'distcent[sql]'") from None
    return duckdb


def _check_statement(duckdb: Any, query: str) -> None:
    """A query can only read. One that cannot be parsed is reported later, with the columns."""
    try:
        kinds = [statement.type for statement in duckdb.extract_statements(query)]
    except duckdb.Error:
        return
    if kinds != [duckdb.StatementType.SELECT]:
        raise InputError(f"--sql takes one SELECT query, such as 'FROM {_INPUT} WHERE ...'.")


def _run(duckdb: Any, query: str, folder: Path, titles: list[str]) -> int:
    """Write the result beside the input, and count its rows."""
    rows, settings = 0, _SETTINGS | {"temp_directory": str(folder / "spilled")}
    try:
        with duckdb.connect(config=settings) as connection:
            connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
            # DuckDB takes a path for a glob.
            connection.read_parquet(glob.escape(str(folder / "input.parquet"))).create_view(_INPUT)
            batches = pa.RecordBatchReader.from_stream(connection.sql(query))
            with ExitStack() as stack:
                schema = _with_durations(pa.RecordBatch.from_pylist([], batches.schema)).schema
                writer = stack.enter_context(pa.ipc.new_stream(folder / "result.arrow", schema))
                for batch in filter(len, batches):
                    for low in range(0, len(batch), BATCH_ROWS):
                        writer.write_batch(_with_durations(batch.slice(low, BATCH_ROWS)))
                    rows += len(batch)
    except (duckdb.Error, pa.ArrowException, OSError) as error:
        if getattr(error, "errno", None):
            raise
        kind = ResourceError if "Out of Memory" in str(error) else InputError
        raise kind(f"--sql failed. {_columns_sentence(titles)} DuckDB says:\n{error}") from None
    (folder / "input.parquet").unlink()
    return rows


def _with_durations(batch: pa.RecordBatch) -> pa.RecordBatch:
    """A difference of two times is an interval, in which DuckDB counts a month as 30 days."""

    def converted(cells: pa.Array) -> pa.Array:
        if not pa.types.is_interval(cells.type):
            return cells
        parts = np.frombuffer(cells.buffers()[1] or b"", "i4,i4,i8", len(cells), 16 * cells.offset)
        nanoseconds = (30 * parts["f0"].astype(np.int64) + parts["f1"]) * DAY + parts["f2"]
        is_missing = cells.is_null().to_numpy(zero_copy_only=False)
        return pa.array(nanoseconds, pa.duration("ns"), mask=is_missing)

    return pa.record_batch(list(map(converted, batch.columns)), batch.schema.names)


def _columns_sentence(titles: list[str]) -> str:
    return f"The table {_INPUT} has the columns {', '.join(map(shown, titles))}."


@contextmanager
def _temporary_files() -> Iterator[None]:
    try:
        yield
    except OSError as cause:
        raise ResourceError(
            f"Cannot keep the temporary files of --sql ({cause.strerror or cause}). Make room "
            "beside the store, or with no store, set TMPDIR to a folder that has room."
        ) from cause
