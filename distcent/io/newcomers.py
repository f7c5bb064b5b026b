"""Give the labels of appended events their places among a store's."""

import re
from bisect import bisect
from collections.abc import Hashable
from contextlib import suppress
from functools import cache
from itertools import pairwise
from typing import Literal
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from distcent.errors import InputError
from distcent.labels import label_index, natural_key

NodeOrder = Literal["natural", "listed", "arrival"]


def node_order_of(labels: pd.Index) -> NodeOrder:
    """For a store that does not say."""
    keys = map(natural_key, labels.tolist())
    return "natural" if all(one < other for one, other in pairwise(keys)) else "arrival"


def joined_labels(
    old: pd.Index, new: pd.Index, order: NodeOrder
) -> tuple[pd.Index, np.ndarray, np.ndarray]:
    """All the labels, and the place among them of each old and each new one."""
    old_texts, new_texts = _texts(old), _texts(new)
    keys = _composed(old_texts)
    if pc.count_distinct(keys).as_py() < len(old):
        raise InputError(
            "Two of the store's labels are the same as text, so a file cannot tell them apart. "
            "Write the store again with other labels."
        )
    found = np.array(pc.index_in(_composed(new_texts), keys).fill_null(-1))
    shared, fresh = np.flatnonzero(found >= 0), np.flatnonzero(found < 0)
    if order == "listed":
        numbers = np.full(len(old), -1, np.int32)
        numbers[found[shared]] = shared
        if numbers.min() < 0:
            missing = old_texts[numbers.argmin()].as_py()
            raise InputError(f"The node list lacks the store's node {missing!r}. Add it.")
        return new, numbers, np.arange(len(new), dtype=np.int32)
    differs = np.array(pc.not_equal(old_texts.take(found[shared]), new_texts.take(shared)))
    respelled = found[shared[differs]].tolist()
    if not len(fresh) and not respelled:
        return old, np.arange(len(old), dtype=np.int32), found
    labels = old.tolist()
    for place in respelled:  # é is now written in two ways, and the reader would keep this one
        labels[place] = keys[place].as_py()
    for label in new[fresh].tolist():
        is_whole = old.dtype.kind in "iu" and re.fullmatch(r"0|-?[1-9][0-9]*", str(label))
        labels.append(int(label) if is_whole else label)
    found[fresh] = np.arange(len(old), len(labels))
    ranking = np.arange(len(labels))
    if order == "natural":
        ranking = _natural_ranking(labels, respelled + found[fresh].tolist())
    numbers = np.argsort(ranking, kind="stable").astype(np.int32)
    return label_index(labels)[ranking], numbers[: len(old)], numbers[found]


def _texts(labels: pd.Index) -> pa.Array:
    if labels.inferred_type == "string":
        with suppress(UnicodeError):  # Arrow cannot hold a lone surrogate
            return pa.array(labels, pa.large_string())
    texts = [str(label).encode(errors="backslashreplace") for label in labels.tolist()]
    return pa.array(texts, pa.large_string())


def _composed(texts: pa.Array) -> pa.Array:
    """As the reader compares labels: é is one letter, whether stored as one character or two."""
    if pc.all(pc.string_is_ascii(texts)).as_py():
        return texts
    return pa.array([normalize("NFC", text) for text in texts.to_pylist()], pa.large_string())


def _natural_ranking(labels: list[Hashable], moving: list[int]) -> np.ndarray:
    """The order that sorts labels, given that all but ``moving`` are sorted. Keys are slow."""
    key = cache(lambda place: natural_key(labels[place]))
    settled = np.delete(np.arange(len(labels)), moving)
    moving, others = sorted(moving, key=key), settled.tolist()
    return np.insert(settled, [bisect(others, key(place), key=key) for place in moving], moving)
