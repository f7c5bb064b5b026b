"""The one order of node labels, and the index that holds them."""

import re
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from distcent.errors import InputError

_DIGITS = re.compile(r"0*([0-9]+)")


def natural_key(label: Any) -> tuple[Any, ...]:
    """Numbers by value, then text with n2 before n10, then tuples, then anything else."""
    if isinstance(label, str):
        return 1, _DIGITS.sub(_by_length, label), label
    if isinstance(label, Real):
        return 0, label
    if isinstance(label, tuple):
        return 2, [natural_key(part) for part in label]
    return 3, type(label).__name__, natural_key(str(label))


def _by_length(digits: re.Match[str]) -> str:
    return "0" + chr(len(digits[1])) + digits[1]


def label_index(labels: Sequence[Hashable]) -> pd.Index:
    """An index that gives each label back with its own type."""
    if len(types := set(map(type, labels))) == 1 and types <= {str, int, float, bool}:
        with suppress(UnicodeError):  # Arrow cannot hold a lone surrogate
            return pd.Index(labels)
    return pd.Index(labels, dtype=object, tupleize_cols=False)


def fixed_nodes(nodes: Iterable[Hashable]) -> list[Hashable]:
    """A user's node list, checked."""
    if isinstance(nodes, str) or not isinstance(nodes, Iterable):
        raise InputError(f"nodes takes a list of labels, not {nodes!r}.")
    labels = [label.item() if isinstance(label, np.number | np.str_) else label for label in nodes]
    if isinstance(nodes, set | frozenset):
        labels.sort(key=natural_key)
    seen = set()
    for label in labels:
        if label in seen:
            raise InputError(f"The node list has {label!r} twice. Give each node once.")
        seen.add(label)
    return labels
