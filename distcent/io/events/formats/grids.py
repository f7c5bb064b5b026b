"""Adjacency matrices written as text: in rows and columns, or in Matrix Market's format."""

import io
import re
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from distcent.errors import InputError, warn
from distcent.io.events.detecting import names
from distcent.io.events.detecting.dialect import MAX_COLUMNS
from distcent.io.events.formats.arrays import MatrixTable
from distcent.io.events.formats.decoding import Decoder
from distcent.io.events.formats.files import File
from distcent.io.events.formats.text import BLOCK, TextTable
from distcent.io.events.options import FileOptions
from distcent.io.events.parsing.numbers import NumberReader
from distcent.io.events.parsing.readings import Undecided
from distcent.io.events.table import matches, shown

SMALL = 4  # rows and columns: so small a square of numbers may be a list of edges

_NUMBER = r"[+-]?[\d.,]*\d\.?(?:[eE][+-]?\d+)?"
_ENTRY = rf"{_NUMBER}|(?i:|-|na|nan|-?inf)"


def open_matrix_market(file: File, options: FileOptions) -> MatrixTable:
    from scipy.io import mmread

    content = b"".join(
        block.content for block in Decoder(file, options.get("encoding")).blocks(BLOCK)
    )
    banner, *lines = (line.strip() for line in content.lstrip().split(b"\n"))
    sizes, *entries = [line for line in lines if line and not line.startswith(b"%")] or [b""]
    body = b"\n".join([*entries, b""])
    # SciPy would stop short at a comma or a stray letter, and believes the sizes that it is told.
    if stray := re.search(rb"[^-+.\d\seE]+", re.sub(rb"(?i)nan|inf", b"", sizes + body)):
        raise InputError(
            f"{file.name} has {shown(stray[0].decode())} among its numbers, which Matrix Market "
            "does not allow. Correct it."
        )
    with file.errors(ValueError, OverflowError, RuntimeError):
        rows, columns, *count = map(int, sizes.split())
        if (count[0] if count else _array_entries(banner.lower(), rows, columns)) > len(entries):
            raise ValueError("it has fewer entries than it says")
        if not min(rows, columns) > 0 or (rows != columns and b"general" not in banner.lower()):
            raise ValueError("its sizes are impossible")
        file.check_expansion(64 * max(rows, columns))
        width = 2 * len(count) + (0 if b"pattern" in banner.lower() else 1)
        if len(body.split()) != width * len(entries):
            raise ValueError(f"its entries do not all have {width} numbers")
        np.array(body.split(), float)
        banner = b"%%MatrixMarket" + banner.lstrip(b"%")[len("MatrixMarket") :]
        banner = re.sub(rb"(?i)\binteger\b", b"real", banner)  # or 2.5 would be read as 2
        matrix = mmread(io.BytesIO(b"\n".join([banner, sizes, body])))
    return MatrixTable(file, "Matrix Market", [matrix], options, first=1)


def _array_entries(banner: bytes, rows: int, columns: int) -> int:
    """SciPy fills a symmetric array that is cut short with zeros."""
    if b"general" in banner:
        return rows * columns
    return rows * (rows - 1 if b"skew" in banner else rows + 1) // 2


class Grid:
    """The cells of a text file that is a matrix, with ``labels`` for rows and columns if any."""

    def __init__(self, cells: list[list[str]], *labels: list[str], sure: bool) -> None:
        self.cells, self.labels = cells, labels
        self.sure = sure or len(cells) > SMALL

    def table(self, file: File, text: TextTable, options: FileOptions) -> MatrixTable:
        matrix, labels = self._values(file, text, options), self.labels
        for side in labels:
            if len(set(side)) < len(side) or "" in side:
                raise InputError(
                    f"{file.name} has a row or column label that is empty or repeated. Mend it."
                )
        whole = (matrix[:, :2] % 1 == 0).all() if np.isfinite(matrix).all() else False
        if not self.sure and whole and np.ptp(matrix.diagonal()) and not options.get("nodes"):
            raise InputError(
                f"{file.name} could be a matrix or a list of edges. For edges give --source 1 "
                "--target 2, and for a matrix name its rows with --node-list."
            )
        if labels and not options.get("bipartite"):
            matrix, labels = self._squared(file.name, matrix)
        return MatrixTable(file, "matrix", [matrix], options, labels)

    def _values(self, file: File, text: TextTable, options: FileOptions) -> np.ndarray:
        """An empty cell is no edge. What is not a number is left for the weights' check."""
        cells = pa.array([cell or "0" for row in self.cells for cell in row], pa.string())
        reader = NumberReader(
            options.get("decimal"), lambda: iter([cells]), commas_likely=text.separator == ";"
        )
        try:
            values, ok = reader.parse(cells)
        except Undecided as doubt:
            raise InputError(f"{file.name}: {shown(cells[doubt.position])} {doubt.fault}") from None
        return np.where(ok, values, np.nan).reshape(len(self.cells), -1)

    def _squared(self, name: str, matrix: np.ndarray) -> tuple[Any, tuple[list[str], ...]]:
        """With the same labels, in the same order, along both sides."""
        rows, columns = self.labels
        if not set(rows) & set(columns):
            raise InputError(
                f"The rows and columns of {name} have different labels. Label them alike, or if "
                "they are different kinds of node, give --bipartite."
            )
        if odd := sorted(set(rows) ^ set(columns)):
            warn(f"In {name}, {shown(odd[0])} lacks its row or its column, so that is empty.")
        if re.fullmatch(r"(?i)all|sum|(grand )?total", rows[-1]):
            warn(
                f"The last row of {name}, {shown(rows[-1])}, is read as a node. Delete any totals."
            )
        place = {label: at for at, label in enumerate(dict.fromkeys(rows + columns))}
        row, column = np.nonzero(matrix)
        down, across = (np.array([place[label] for label in side]) for side in self.labels)
        square = sparse.coo_array(
            (matrix[row, column], (down[row], across[column])), (len(place),) * 2
        )
        return square, (list(place), list(place))


def find_grid(text: TextTable) -> Grid | None:
    """None if the file is not shaped like a matrix."""
    width = len(text.sample)
    if width < 2 or not all(_are_entries(cells[1:100], 0.5) for cells in text.sample[1:9]):
        return None
    every = text.rows()
    rows = list(islice(every, MAX_COLUMNS + 9))
    while len(rows) > 1 and (
        len(rows[0]) < width - 1 or sum(map(bool, rows[0])) < min(2, width - 1)
    ):
        rows.pop(0)  # a title
    if len(rows) < 2:
        return None
    if len(rows[0]) == width - 1:  # R gives the corner no cell
        rows[0] = ["", *rows[0]]
    if not rows[0][0]:
        rows += every
    if next(every, None) or any(len(row) < width or any(row[width:]) for row in rows):
        return None
    while width > 2 and not any(row[width - 1] for row in rows):
        width -= 1
    top, *body = rows = [row[:width] for row in rows]
    if names.known(top) >= 2 and not set(top[1:]) & {row[0] for row in body}:
        return None
    if not _are_entries(pa.array([cell for row in body[:50] for cell in row[1:]]), 0.75):
        return None
    side, counting = [row[0] for row in body], [str(at) for at in range(width)]
    if not re.fullmatch(_NUMBER, top[0]) and width > 2:
        shared = len(set(side) & set(top[1:]))
        uneven = top[1:] != counting[:-1] and (not top[0] or 2 * shared > len(side))
        if uneven or shared == len(side) == width - 1:
            return Grid([row[1:] for row in body], side, top[1:], sure=True)
    if not _are_entries(pa.array(side), 0.75):
        return None
    named = not _are_entries(pa.array(top), 0.5)
    if len(body) == width and (named or top == counting):
        return Grid(body, top, top, sure=False)
    return Grid(rows, sure=False) if len(rows) == width and not named else None


def _are_entries(cells: pa.Array, share: float) -> bool:
    return matches(cells, _ENTRY).sum() >= share * len(cells)
