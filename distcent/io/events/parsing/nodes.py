"""Give labels provisional codes as they stream past, and final positions at the end."""

import re
import secrets
import unicodedata
from collections import defaultdict
from collections.abc import Hashable
from itertools import count

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from distcent.errors import InputError, warn
from distcent.io.events.parsing.numbers import plain_integers
from distcent.io.events.table import (
    SPREADSHEET_ERRORS,
    Column,
    as_text,
    matches,
    shown,
    text_bytes,
    to_numpy,
    trimmed,
)
from distcent.labels import label_index, natural_key

MISSING = -1
_PADDED = r"[0-9]+\.[0-9]*[1-9]0+"
_NUMERALS = 2**24  # a smaller whole number is its own code, and needs no look-up


class _Objects:
    """Numbers a data frame's labels from 1, and gives missing ones 0."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = defaultdict(count(1).__next__, {"": 0})

    def __len__(self) -> int:
        return len(self._numbers)

    def number(self, column: pd.Series) -> np.ndarray:
        try:
            rows, distinct = pd.factorize(column)
        except TypeError as cause:
            raise InputError(
                f"A node label must be hashable ({cause}). Use tuples, or if a "
                "cell lists several targets, give --split-targets."
            ) from cause
        return np.array([*map(self._numbers.__getitem__, distinct.tolist()), 0], np.int32)[rows]

    def labels(self, numbers: np.ndarray) -> list[Hashable]:
        labels = list(self._numbers)
        chosen = (labels[number] for number in numbers.tolist())
        return [label.item() if isinstance(label, np.number) else label for label in chosen]


class _Texts:
    """The same for a file's labels, with no Python object for each row.

    Arrow cannot keep a hash table from one batch to the next, so with its look-ups a whole read
    takes 1.2 times as long for a million distinct labels, and 1.5 times for three million.
    """

    def __init__(self) -> None:
        self._seed = secrets.randbits(63)  # no file can be made to collide
        self._slots = np.zeros(1, np.int64)
        self._text, self._offset = np.zeros(0, np.uint8), np.zeros(1, np.int64)
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def number(self, column: Column) -> np.ndarray:
        if not self._count:
            self._intern(pa.array(["", *SPREADSHEET_ERRORS]))
        numbers = self._intern(trimmed(column))
        numbers[numbers <= len(SPREADSHEET_ERRORS)] = 0
        return numbers

    def _intern(self, cells: pa.Array) -> np.ndarray:
        from distcent.kernels.cells import hash_cells, intern_cells  # numba is slow to import

        text, offset = text_bytes(cells)
        self._text = _grown(self._text, self._offset[self._count] + len(text))
        self._offset = _grown(self._offset, self._count + len(cells) + 1)
        if 3 * (self._count + len(cells)) > 2 * len(self._slots):
            self._rehash(1 << (2 * (self._count + len(cells))).bit_length())
        hashes, numbers = np.empty(len(cells), np.int64), np.empty(len(cells), np.int32)
        hash_cells(text, offset, self._seed, hashes)
        self._count = intern_cells(
            text, offset, hashes, self._slots, self._text, self._offset, self._count, numbers
        )
        return numbers

    def _rehash(self, size: int) -> None:
        from distcent.kernels.cells import move_slots

        slots = np.zeros(size, np.int64)
        move_slots(self._slots, slots)
        self._slots = slots

    def labels(self, numbers: np.ndarray) -> list[Hashable]:
        buffers = [None, pa.py_buffer(self._offset), pa.py_buffer(self._text)]
        known = pa.Array.from_buffers(pa.large_string(), self._count, buffers)
        return to_numpy(known.take(numbers)).tolist()


def _grown(array: np.ndarray, size: int) -> np.ndarray:
    if size <= len(array):
        return array
    larger = np.zeros(2 * size, array.dtype)
    larger[: len(array)] = array
    return larger


class NodeCoder:
    """Other labels than numerals have negative codes: one array, used from both ends, maps all."""

    def __init__(self, *, typed: bool) -> None:
        self.written: list[Hashable] = []  # the labels found, unless all are plain whole numbers
        self._typed = typed  # labels are a data frame's objects, and not a file's text
        self._others = _Objects() if typed else _Texts()
        self._used = np.zeros(2 * _NUMERALS, bool)  # untouched pages cost nothing
        self._top = 0

    def encode(self, column: Column, *, comparable: bool = False) -> np.ndarray:
        """Only if ``comparable`` has a label the same code in every batch."""
        if not len(column):
            return np.zeros(0, np.int32)
        numerals = None if comparable else _numerals(column)
        if numerals is not None and numerals.min() >= 0 and (top := numerals.max()) < _NUMERALS:
            self._top = max(self._top, int(top) + 1)
            return numerals.astype(np.int32)
        codes = ~self._others.number(column)
        if len(self._others) > len(self._used) - _NUMERALS:
            self._used = np.insert(self._used, _NUMERALS, np.zeros(len(self._others), bool))
        return codes

    def use(self, codes: np.ndarray) -> None:
        """Note that these stand in rows that are kept."""
        self._used[codes] = True

    def finish(
        self, nodes: list[Hashable] | None, ends: tuple[pa.Array, pa.Array]
    ) -> tuple[pd.Index, np.ndarray]:
        """The labels in their final order, and the position there of each code.

        ``ends`` are the first sources and targets.
        """
        numerals = np.flatnonzero(self._used[: self._top])
        others = np.flatnonzero(self._used[::-1][: len(self._others)])
        position = np.zeros(self._top + len(self._others), np.int32)
        plain = pa.array(numerals) if self._typed else pa.array(numerals).cast(pa.string())
        if not len(others) and nodes is None:
            position[numerals] = np.arange(len(numerals))
            return pd.Index(plain.to_pandas()), position
        labels = to_numpy(plain).tolist() + self._others.labels(others)
        if not self._typed and nodes is None:
            labels = _with_their_zeros(labels, *ends)
        keys = self._keys(labels)
        if nodes is None:
            written: dict[Hashable, Hashable] = {}
            for key, label in zip(keys, labels, strict=True):
                written[key] = key if key in written else label
            nodes = sorted(written.values(), key=natural_key)
            self.written = nodes
        places = dict(zip(self._keys(nodes), count()))
        if len(places) < len(nodes):
            raise InputError("Two labels in the node list are the same as text. Give each once.")
        if unknown := set(keys).difference(places):
            raise InputError(
                f"The node list lacks {len(unknown):,} of the events' labels, such as "
                f"{min(unknown, key=natural_key)!r}. Add them to it, or leave out their rows."
            )
        position[np.concatenate([numerals, ~others])] = [places[key] for key in keys]
        return label_index(nodes), position

    def _keys(self, labels: list[Hashable]) -> list[Hashable]:
        """In a file, é is one letter whether it is stored as one character or as two."""
        if self._typed:
            return labels
        return [unicodedata.normalize("NFC", str(label)) for label in labels]


def _with_their_zeros(labels: list[Hashable], source: pa.Array, target: pa.Array) -> list[Hashable]:
    """Undo the loss of final zeros from a column of ids such as 3101.10 that was saved as numbers.

    The evidence is that one column has such zeros, the other has none, and neither has both forms.
    """
    if not any(pc.any(pc.match_substring(end, ".")).as_py() for end in (source, target)):
        return labels
    for whole, cut in ((source, target), (target, source)):
        padded = whole.filter(matches(whole, _PADDED)).unique().to_pylist()
        shortened = pa.array([label.rstrip("0") for label in padded], pa.string())
        is_seen = (pc.any(pc.is_in(shortened, end)).as_py() for end in (cut, whole))
        if tuple(is_seen) == (True, False) and not matches(cut, _PADDED).any():
            texts = sorted(map(str, labels))
            full = {text.rstrip("0"): text for text in texts if re.fullmatch(_PADDED, text)}
            example = min(full.keys() & set(texts), default=None)
            if example is not None:
                warn(
                    f"The labels {shown(full[example])} and {shown(example)} look alike, and each "
                    "is in one column only, so all such pairs are read as one node. To keep them "
                    "apart, list both in --node-list."
                )
            return [full.get(str(label), label) for label in labels]
    return labels


def with_prefix(prefix: str, column: Column) -> pa.Array:
    """Labels as text that begins so. Missing ones stay missing."""
    text = trimmed(column)
    missing = to_numpy(pc.is_in(text, pa.array(["", *SPREADSHEET_ERRORS])))
    if isinstance(column, pd.Series):
        missing = missing | column.isna().to_numpy()
    return pc.if_else(missing, "", pc.binary_join_element_wise(prefix, text, ""))


def _numerals(column: Column) -> np.ndarray | None:
    """The values, if all are whole numbers that give their labels back: 007 does not."""
    if isinstance(column, pd.Series):
        plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu"
        return column.to_numpy() if plain else None
    if pa.types.is_integer(column.type) and not column.null_count:
        return to_numpy(column)
    text = as_text(column)
    values = plain_integers(text)
    if values is None:
        return None
    content, offsets = text_bytes(text)
    zeros = np.flatnonzero(content[offsets[:-1]] == ord("0"))
    return None if (offsets[zeros + 1] - offsets[zeros] > 1).any() else values
