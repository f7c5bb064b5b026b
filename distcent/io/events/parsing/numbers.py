"""Read columns of numbers: as int64 where every one is whole, else as float64."""

from contextlib import suppress
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distcent.errors import InputError
from distcent.io.events.parsing.readings import Readings, Scan
from distcent.io.events.table import (
    Column,
    Parsed,
    as_arrow,
    as_text,
    matches,
    shown,
    text_bytes,
    to_numpy,
    trimmed,
)

EXACT = 2**53  # float64 holds every integer below this
NUMBER = r"[+-]?[\d.,'\x{a0}\x{202f} ]*\d\.?(?:[eE][+-]?\d+)?"  # in either convention
CLOCK = r"(?i)\d{1,6}:[0-5]\d(?::[0-5]\d(?:[.,]\d+)?)?(?: ?[ap]m)?"
_MARKS = {".": "with a decimal point", ",": "with a decimal comma"}


def plain_integers(text: pa.Array) -> np.ndarray | None:
    """The values if every cell is nothing but digits."""
    content = text_bytes(text)[0]
    if len(content) and content.min() >= ord("0") and content.max() <= ord("9"):
        with suppress(pa.ArrowInvalid):
            return to_numpy(text.cast(pa.int64()))
    return None


class NumberReader:
    def __init__(self, decimal: str | None, scan: Scan, *, commas_likely: bool) -> None:
        if decimal is not None and decimal not in _MARKS:
            raise InputError(f"--decimal is '.' or ',', not {shown(decimal)}.")
        self._commas_likely = commas_likely
        self.readings = Readings(
            {name: partial(_parse, point=mark) for mark, name in _MARKS.items()},
            scan,
            "Give the decimal mark with --decimal.",
        )
        if decimal is not None:
            self.readings.chosen, self.readings.given = _MARKS[decimal], True

    @property
    def mark(self) -> str | None:
        """The decimal mark, once it is given or found."""
        return next((mark for mark in _MARKS if _MARKS[mark] == self.readings.chosen), None)

    def parse(self, column: Column) -> Parsed:
        column = as_arrow(column)
        if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
            return _typed(column)
        text = as_text(column)
        if (integers := plain_integers(text)) is not None:
            return Parsed(integers, np.ones(len(text), bool))
        text, readings = trimmed(text), self.readings
        content = text_bytes(text)[0]
        plain = not (content == ord(",")).any() and (content == ord(".")).any()
        if readings.chosen is None and plain and not self._commas_likely:
            readings.chosen = _MARKS["."]  # nobody means a thousand by 1.000 in such a file
        if plain and readings.chosen == _MARKS["."]:
            with suppress(pa.ArrowInvalid):
                values = to_numpy(text.cast(pa.float64()))
                if np.abs(values).max() < EXACT:
                    return _whole(values, np.ones(len(values), bool))
        return readings.parse(text)


def _typed(column: pa.Array) -> Parsed:
    if column.type in (pa.float16(), pa.float32()):  # by way of text, 0.7 stays 0.7
        return _parse(as_text(column), ".")
    if column.type == pa.int64() and not column.null_count:
        return Parsed(to_numpy(column), np.ones(len(column), bool))
    values, ok = to_numpy(column.fill_null(0)), to_numpy(column.is_valid())
    if values.dtype.kind == "f":
        return _whole(values.astype(np.float64), ok)
    return Parsed(values.astype(np.int64), ok & (values <= np.iinfo(np.int64).max))


def _parse(text: pa.Array, point: str) -> Parsed:
    group = r"[,'\x{a0}\x{202f} ]" if point == "." else r"[.'\x{a0}\x{202f} ]"
    digits = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)"
    ok = matches(text, rf"[+-]?(?:{digits}(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][+-]?\d{{1,3}})?")
    if not ok.all():
        text = pc.if_else(ok, text, "0")
    text = pc.replace_substring(pc.replace_substring_regex(text, rf"{group}|^\+", ""), point, ".")
    parsed = _whole(to_numpy(text.cast(pa.float64())), ok)
    if np.abs(parsed.values).max(initial=0) >= EXACT:  # nanosecond counts need every digit
        with suppress(pa.ArrowInvalid):
            integers = pc.replace_substring_regex(text, r"\.0*$", "").cast(pa.int64())
            return Parsed(to_numpy(integers), parsed.ok)
    return parsed


def _whole(values: np.ndarray, ok: np.ndarray) -> Parsed:
    ok = ok & np.isfinite(values)
    values = np.where(ok, values, 0.0)
    if ((values == np.rint(values)) & (np.abs(values) < EXACT)).all():
        values = values.astype(np.int64)
    return Parsed(values, ok)


def parse_clocks(column: Column) -> Parsed:
    """``h:mm`` or ``h:mm:ss`` in seconds, with or without AM and PM."""
    text = trimmed(column)
    ok = matches(text, CLOCK)
    parts = pc.extract_regex(
        pc.if_else(ok, pc.replace_substring(pc.ascii_lower(text), ",", "."), "0:00"),
        r"(?P<hour>\d+):(?P<minute>\d+):?(?P<second>[\d.]*) ?(?P<half>\w*)",
    )
    hour, minute, second = (
        to_numpy(pc.utf8_lpad(parts.field(at), 1, "0").cast(pa.float64())) for at in range(3)
    )
    hour, valid = on_24_hours(hour, parts.field("half"))
    return _whole(np.round(3600 * hour + 60 * minute + second, 9), ok & valid)


def on_24_hours(hour: np.ndarray, half: pa.Array) -> Parsed:
    """``half`` begins with a or p, or is empty."""
    morning, afternoon = (to_numpy(pc.starts_with(half, letter)) for letter in "ap")
    twelve = morning | afternoon
    return Parsed(np.where(twelve, hour % 12 + 12 * afternoon, hour), ~twelve | (hour <= 12))
