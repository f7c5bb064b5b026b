"""Node labels as JSON text, which keeps their Python types without pickle."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from distcent.errors import InputError
from distcent.labels import label_index


def encode_labels(labels: pd.Index) -> bytes:
    values = labels.tolist()
    if not set(map(type, values)) <= {str, int}:
        values = list(map(_plain, values))
    return json.dumps(values, separators=(",", ":")).encode()


def decode_labels(text: bytes) -> pd.Index:
    values = json.loads(text)
    return label_index(list(map(_tuples, values)) if text.count(b"[") > 1 else values)


def _plain(label: Any) -> Any:
    if isinstance(label, np.bool_ | np.integer | np.floating | np.str_):
        label = label.item()
    if type(label) is tuple:
        return [_plain(part) for part in label]
    if label is None or type(label) in (str, int, bool):
        return label
    if type(label) is float and math.isfinite(label):
        return label
    raise InputError(
        f"A store cannot keep the node label {label!r}, of type {type(label).__name__}. Use text, "
        "integers, finite floats, booleans, or tuples of these."
    )


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
