"""Give labels provisional codes as they stream past, and final positions at the end."""

import logging
import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from distcent.errors import InputError
from distcent.io.events.numbers import plain_integers
from distcent.io.events.table import Column, as_text, shown, text_bytes, to_numpy, trimmed
from distcent.io.labels import label_index, natural_key

log = logging.getLogger(__name__)

MISSING = -1
_NUMERALS = 2**24  # a smaller whole number is its own code, and needs no look-up
_NO_LABEL = ("", "#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!")


class NodeCoder:
    """Other labels have negative codes, so that one array indexed from both ends maps them all."""

    def __init__(self, *, typed: bool) -> None:
        self._typed = typed  # labels are a data frame's objects, and not a file's text
        self._codes: dict[Any, int] = defaultdict(count(MISSING - 1, -1).__next__)
        self._codes.update(dict.fromkeys([""] if typed else _NO_LABEL, MISSING))
        self._used = np.zeros(2 * _NUMERALS, bool)  # untouched pages cost nothing
        self._top = 0

    def encode(self, column: Column) -> np.ndarray:
        numerals = self._numerals(column)
        if numerals is not None and len(numerals):
            top = int(numerals.max()) + 1
            if numerals.min() >= 0 and top <= _NUMERALS:
                self._top = max(self._top, top)
                return numerals.astype(np.int32)
        if self._typed:
            try:
                rows, distinct = pd.factorize(column)
            except TypeError as cause:
                raise InputError(f"A node label must be hashable ({cause}).") from cause
            labels = distinct.tolist()
        else:
            encoded = trimmed(column).dictionary_encode()
            rows, labels = to_numpy(encoded.indices), to_numpy(encoded.dictionary).tolist()
        codes = np.array([*map(self._codes.__getitem__, labels), MISSING], np.int32)
        if len(self._codes) > len(self._used) - _NUMERALS:
            room = np.zeros(2 * len(self._codes), bool)
            self._used = np.insert(self._used, _NUMERALS, room)
        return codes[rows]

    def _numerals(self, column: Column) -> np.ndarray | None:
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
        return None if (offsets[zeros + 1] - offsets[zeros] > 1).any() else values  # 007 is not 7

    def use(self, codes: np.ndarray) -> None:
        """Note that these stand in rows that are kept."""
        self._used[codes] = True

    def finish(self, nodes: list[Hashable] | None) -> tuple[pd.Index, np.ndarray]:
        """The labels in their final order, and the position there of each code."""
        numerals = np.flatnonzero(self._used[: self._top])
        others = {label: code for label, code in self._codes.items() if self._used[code]}
        position = np.zeros(self._top + len(self._codes) + 1, np.int32)
        if not others and nodes is None:
            position[numerals] = np.arange(len(numerals))
            return pd.Index(
                numerals if self._typed else pa.array(numerals).cast(pa.string()).to_pandas()
            ), position
        labels = [*(numerals.tolist() if self._typed else map(str, numerals.tolist())), *others]
        labels = [label.item() if isinstance(label, np.number) else label for label in labels]
        keys = [self._key(label) for label in labels]
        if nodes is None:
            written: dict[Hashable, Hashable] = {}
            for key, label in zip(keys, labels, strict=True):
                written[key] = key if key in written else label
            nodes = sorted(written.values(), key=natural_key)
            _warn_of_lookalikes(nodes)
        places = {self._key(label): place for place, label in enumerate(nodes)}
        if len(places) < len(nodes):
            raise InputError("Two labels in the node list are the same as text. Give each once.")
        if unknown := sorted({key for key in keys if key not in places}, key=natural_key):
            raise InputError(
                f"The events have {len(unknown):,} label(s) that the node list lacks, such as "
                f"{unknown[0]!r}. Add them to the list, or leave out their rows."
            )
        position[[*numerals.tolist(), *others.values()]] = [places[key] for key in keys]
        return label_index(nodes), position

    def _key(self, label: Hashable) -> Hashable:
        """In a file, é is one letter whether it is stored as one character or two."""
        return label if self._typed else unicodedata.normalize("NFC", str(label))


def _warn_of_lookalikes(labels: list[Hashable]) -> None:
    seen: dict[str, Hashable] = {}
    for label in labels:
        text = unicodedata.normalize("NFKC", str(label)).casefold().lstrip("#%0")
        other = seen.setdefault(re.sub(r"\.0*$", "", text) if "." in text else text, label)
        if other is not label:
            log.warning(
                f"The labels {shown(other)} and {shown(label)} look alike, but are separate "
                "nodes. If they are one, spell them alike."
            )
            return
