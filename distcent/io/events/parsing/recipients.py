"""Part a cell that lists several targets, such as the recipients of an e-mail."""

import re
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from distcent.io.events.table import PADDING, Column, to_numpy, trimmed

_QUOTED = r""""(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'"""
_PYTHON_LIST = re.compile(rf"\[\s*(?:(?:{_QUOTED})[,\s]*+)++\]")
_SHIELDED = r'"[^"]*+"|<[^<>]*+>|\([^()]*+\)'  # a mark in these parts nothing
_PIECES = {mark: re.compile(rf"(?:{_SHIELDED}|[^{mark}])++") for mark in (";|", ";", ",")}
_ADDRESS = re.compile(r"<\s*([^<>\s@]+@[^<>\s@]+)\s*>$")


def address(label: str) -> str:
    """``Anna Berg <a@example.org>`` is ``a@example.org``, however the name is spelled."""
    found = _ADDRESS.search(label)
    return found[1] if found else label


def pieces(cell: str, *, commas: bool = True, bars: bool = True) -> list[str]:
    """The labels that a cell lists. Without ``commas``, those part only addresses.

    >>> pieces('"Berg, Anna" <a@example.org>, Lee, Bo <b@example.org>; cy')
    ['a@example.org', 'b@example.org', 'cy']
    """
    if _PYTHON_LIST.fullmatch(cell):
        items = (re.sub(r"\\(.)", r"\1", item[1:-1]) for item in re.findall(_QUOTED, cell))
        return [address(item.strip(PADDING)) for item in items]
    if re.fullmatch(r"\[[^\[\]]*\]", cell):
        cell = cell[1:-1]
    found: list[str] = []
    for group in _PIECES[";|" if bars else ";"].findall(cell):
        parts = _PIECES[","].findall(group) if commas or "@" in group else [group]
        surname = False
        for part in filter(None, (part.strip(PADDING) for part in parts)):
            if surname and part[0] not in '"<' and _ADDRESS.search(part):
                found.pop()
            surname = "@" not in part
            found.append(part[1:-1] if re.fullmatch('"[^"]+"', part) else address(part))
    return found


class Recipients:
    """``senders`` are the first cells of the source column, which show what one label is like."""

    def __init__(self, senders: pa.Array) -> None:
        names = [name for name in pc.unique(senders).to_pylist() if "@" not in name]
        commas = not any(len(pieces(name, bars=False)) > 1 for name in names)
        self._pieces = partial(pieces, commas=commas, bars=not any("|" in name for name in names))

    def senders(self, column: Column) -> Column:
        if isinstance(column, pd.Series):
            if pd.api.types.is_numeric_dtype(column):
                return column
            return _series(address(cell) if isinstance(cell, str) else cell for cell in column)
        if not pa.types.is_string(column.type) and not pa.types.is_large_string(column.type):
            return column
        encoded = trimmed(column).dictionary_encode()
        labels = map(address, encoded.dictionary.to_pylist())
        return pa.array(labels, pa.string()).take(encoded.indices)

    def split(self, column: Column, senders: Column) -> tuple[Column, np.ndarray]:
        """All the targets, and the row of each. A row that lists none has one that is empty."""
        if isinstance(column, pd.Series):
            like = next(iter(senders), "")
            lists = [self._objects(cell, like) or [""] for cell in column.tolist()]
            rows = np.repeat(np.arange(len(lists)), [len(each) for each in lists])
            return _series(label for each in lists for label in each), rows
        if hasattr(column, "flatten") and hasattr(column, "value_lengths"):
            cells = column.cast(pa.list_(pa.string())).to_pylist()
            lists = [[address(label or "") for label in cell or [""]] for cell in cells]
            listed = pa.array(lists, pa.list_(pa.string()))
        else:
            encoded = trimmed(column).dictionary_encode()
            cells = encoded.dictionary.to_pylist()
            lists = [self._pieces(cell) or [""] for cell in cells]
            listed = pa.array(lists, pa.list_(pa.string())).take(encoded.indices)
        return listed.flatten(), to_numpy(pc.list_parent_indices(listed))

    def _objects(self, cell: Any, like: Any) -> list[Any]:
        """The targets in a data frame's cell, which are of the same kind as the sources."""
        if isinstance(cell, str):
            parts = self._pieces(cell.strip(PADDING))
            counted = isinstance(like, int | np.integer)
            return [
                int(each) if counted and re.fullmatch("-?[0-9]{1,99}", each) else each
                for each in parts
            ]
        is_several = isinstance(cell, list | set | frozenset | np.ndarray | tuple)
        is_one_label = isinstance(cell, tuple) and isinstance(like, tuple)
        labels = list(cell) if is_several and not is_one_label else [cell]
        return [address(label) if isinstance(label, str) else label for label in labels]


def _series(labels: Iterable[Any]) -> pd.Series:
    return pd.Series(list(labels), dtype=object)
