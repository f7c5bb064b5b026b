"""A sheet of an xlsx file as text, so that titles, headers and blank rows are found in one way."""

import csv
import io
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from distcent.errors import InputError
from distcent.io.events.formats.files import File, temporary_file
from distcent.io.events.table import shown


def sheet_as_text(file: File, name: str | None, stack: ExitStack) -> File:
    """Tab-separated UTF-8."""
    with temporary_file(stack) as copy, io.TextIOWrapper(copy, "utf-8", newline="") as text:
        csv.writer(text, "excel-tab").writerows(_sheet_rows(file, name))
    return File(file.name, Path(copy.name))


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
