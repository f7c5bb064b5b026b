"""Open files as tables, by their content and not their names."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cached_property

from distcent.errors import InputError
from distcent.io.events.detecting import names
from distcent.io.events.detecting.columns import ColumnRoles
from distcent.io.events.detecting.dialect import MATRIX_MARKET, TooFewColumns
from distcent.io.events.detecting.values import Values
from distcent.io.events.formats.bundles import event_files, layout_of, name_passed_over
from distcent.io.events.formats.decoding import Decoder, marked_encoding
from distcent.io.events.formats.files import File
from distcent.io.events.formats.frames import ParquetTable
from distcent.io.events.formats.json_array import array_as_lines
from distcent.io.events.formats.records import (
    COMMENTS,
    NETWORKX_LINE,
    JsonTable,
    RecordTable,
    networkx_record,
    not_json_lines,
)
from distcent.io.events.formats.text import TextTable, open_text
from distcent.io.events.formats.workbooks import sheet_as_text
from distcent.io.events.options import FileOptions
from distcent.io.events.table import MemoryTable, Table, WithConstants
from distcent.labels import natural_key


class FileTables:
    """The tables of some files, opened one at a time as there may be thousands."""

    def __init__(self, files: list[File], options: FileOptions, stack: ExitStack) -> None:
        self._timed = not options.get("snapshots")
        self._options, self._stack = options, stack
        name_passed_over(sorted(set().union(*{file.beside for file in files})))
        if self._timed:
            self._files = event_files(files, options, self._open)
        else:
            self._files = sorted(files, key=lambda file: natural_key(file.name))
        self._first = self._open(self._files[0])

    def __len__(self) -> int:
        return len(self._files)

    def __iter__(self) -> Iterator[Table]:
        leaders: dict[str | None, tuple[Table, str]] = {}
        for file in self._files:
            table = self._first if file is self._files[0] else self._open(file)
            if table.sample and not (self._timed and file.archive is None):
                kind = layout_of(table) if self._timed else table.family
                leader, usual = leaders.setdefault(
                    file.archive if self._timed else "", (table, kind)
                )
                if kind != usual:
                    raise InputError(
                        f"{table.name} has other columns than {leader.name}. Unpack the archive, "
                        "and name the files to read."
                        if self._timed
                        else f"{table.name} is {kind}, but {leader.name} is {usual}. Give "
                        "snapshots of one kind and size, and no other files."
                    )
            yield table

    def _open(self, file: File) -> Table:
        table = self._open_rows(file)
        if self._timed and table.header and (constants := self._wanted(file.partition, table)):
            return WithConstants(table, constants)
        named = any(self._options.get(role) for role in ("source", "target", "weight"))
        if not isinstance(table, TextTable) or named:
            return table
        if self._timed and not 4 <= len(table.sample) >= len(table.sample[0]) - 1:
            return table
        from distcent.io.events.formats.grids import find_grid

        grid = find_grid(table)
        if grid and not self._timed and (grid.sure or self._all_grids):
            return grid.table(file, table, self._options)
        rows, columns = grid.labels if grid and grid.labels else ([], [])
        if self._timed and rows and set(rows) == set(columns) and not rows[0].isdecimal():
            raise _needs_snapshots(file, "a labelled matrix")
        return table

    def _open_rows(self, file: File) -> Table:
        try:
            return open_table(file, self._options, self._stack, timed=self._timed)
        except TooFewColumns:
            if self._options.get("sql") is None:  # a query can make events of two columns
                raise
            return open_table(file, self._options, self._stack, timed=False)

    def _wanted(self, partition: dict[str, str], table: Table) -> dict[str, str]:
        """A folder's date is coarser than a time in the file, so it must not compete with one."""
        titles = {str(title).casefold() for title in table.header or ()}
        partition = {key: partition[key] for key in partition if key.casefold() not in titles}
        if not partition or self._options.get("sql") is not None:
            return partition
        has_time = names.times(table.header or ()) or any(
            Values(cells).surely_time for cells in table.sample
        )
        named = {str(self._options.get(role)) for role in ColumnRoles._fields}
        return {key: partition[key] for key in partition if key in named or not has_time}

    @cached_property
    def _all_grids(self) -> bool:
        """A few edges can make a square by chance, but not in every file."""
        from distcent.io.events.formats.grids import find_grid

        tables = (open_table(file, self._options, self._stack, timed=False) for file in self._files)
        return all(isinstance(table, TextTable) and find_grid(table) for table in tables)


def open_table(file: File, options: FileOptions, stack: ExitStack, *, timed: bool) -> Table:
    """Unless ``timed``, the rows need no times. The rarer formats are imported as they are met."""
    head = file.head()
    if head.startswith(b"PAR1"):
        return ParquetTable(file.decompressed(stack))
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file.name} is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if head.startswith(b"PK\x03\x04"):
        file = file.decompressed(stack)
        with file.errors(), zipfile.ZipFile(file.path) as archive:
            file.check_expansion(sum(member.file_size for member in archive.infolist()))
            is_workbook = "xl/workbook.xml" in archive.namelist()
        if is_workbook:
            sheet = sheet_as_text(file, options.get("sheet"), stack)
            table = _open_text(sheet, options | {"separator": "\t", "encoding": "utf-8"}, timed)
            table.form, table.row_word = "xlsx", "row"
            return table
    if re.match(rb"PK\x03\x04|\x93NUMPY|MATLAB \d\.\d MAT-file", head):
        from distcent.io.events.formats.arrays import open_arrays

        form = "MATLAB" if head.startswith(b"MATLAB") else "NumPy"
        if timed:
            raise _needs_snapshots(file, f"a {form} file of matrices")
        return open_arrays(file, form, options)
    decoder = Decoder(file, options.get("encoding"))
    top = head.decode(marked_encoding(head) or "utf-8", "ignore").lstrip("\ufeff \t\r\n")
    if re.match(r"<(\?xml|!--|!DOCTYPE|gexf|graphml)", top):
        from distcent.io.events.formats.graphs import open_graph

        return open_graph(file, options, timed=timed)
    if MATRIX_MARKET.match(top) and not timed:
        from distcent.io.events.formats.grids import open_matrix_market

        return open_matrix_market(file, options)
    if re.match(r'\[\s*\{\s*"', top):
        lines_file = array_as_lines(file, options.get("encoding"), stack)
        array = JsonTable(file.name, Decoder(lines_file, "utf-8"))
        array.form, array.row_word = "a JSON array", "item"
        return array
    if re.match(r"(?i)(?:%[^\n]*+\s*+)*+\*(vertices|network)\b", top):
        raise InputError(
            f"{file.name} is in Pajek's format, which is not read. Export it as GEXF or GraphML, "
            "or as a list of edges with a column of times."
        )
    if re.match(r"\[\s*\[|\{ *[\r\n]", top):
        raise not_json_lines(file.name)
    lines = (line for line in map(str.strip, top.splitlines()) if not line.startswith(COMMENTS))
    first = next(filter(None, lines), "")
    if re.match(r'\{\s*"[^"]*"\s*:', first):
        return JsonTable(file.name, decoder)
    if (found := NETWORKX_LINE.fullmatch(first)) and len(re.findall(r"[^\s,;]+", found[1])) == 2:
        records = RecordTable(file.name, "NetworkX's edge list", decoder, networkx_record)
        records.roles = {"source": 0, "target": 1} if records.sample else {}
        return records
    return _open_text(file, options, timed)


def _open_text(file: File, options: FileOptions, timed: bool) -> Table:
    return open_text(file, options, timed=timed) or MemoryTable(file.name, "empty", [], [])


def _needs_snapshots(file: File, what: str) -> InputError:
    return InputError(
        f"{file.name} is {what}, and not a list of events. To make each matrix a slice, give "
        "--snapshots."
    )
