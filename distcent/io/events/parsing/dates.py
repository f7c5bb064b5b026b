"""Read written dates as nanoseconds since 1970 UTC."""

import re
from contextlib import suppress
from functools import cache
from zoneinfo import available_timezones

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from distcent.durations import NANOSECONDS
from distcent.errors import InputError
from distcent.io.events.parsing.numbers import on_24_hours
from distcent.io.events.table import Parsed, matches, shown, to_numpy
from distcent.zones import from_wall_clock

FIRST_YEAR, LAST_YEAR = 1678, 2261  # what int64 nanoseconds can hold
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for spelling in (name, name[:3], name[:4], str(number), f"{number:02}")
}

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_ZONE = (
    r" ?(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?(?: \(\w+\))?"
)
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)"
    r"(?:[.,](?P<fraction>\d+))?)?)?[ \x{202f}\x{a0}]?(?P<half>[ap]\.?m\.?)?"
)
_HOUR = _CLOCK + _ZONE
_THEN_HOUR = rf"(?:(?:t|_|:|,? +| at ){_HOUR})?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NAME = r"(?P<month>[a-z]{3,9})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_MONTH = r"(?P<month>\d\d?)"
_SHAPES = [
    rf"(?P<year>\d{{4}})[-/.](?P<month>\d\d?|[a-z]{{3,9}})[-/.]{_DAY}{_THEN_HOUR}",
    rf"(?P<year>\d{{4}})(?P<month>\d\d)(?P<day>\d\d)(?:[t _-]?{_HOUR})?",
    rf"{_WEEKDAY}{_DAY}\.?[-/ ]?{_NAME},?[-/ ]?{_YEAR}{_THEN_HOUR}",
    rf"{_WEEKDAY}{_NAME}[-/ ]+{_DAY}(?:,? |[-/,]){_YEAR}{_THEN_HOUR}",
    rf"{_WEEKDAY}{_NAME} +{_DAY} {_HOUR} (?P<year>\d{{4}})",
    rf"{_WEEKDAY}{_NAME} +{_DAY} {_CLOCK} (?P<year>\d{{4}}){_ZONE}",  # as git writes them
    r"(?P<year>\d{4})-(?P<month>\d\d)",
]
ORDERS = {
    "day-first": rf"{_WEEKDAY}{_DAY}[-/.]{_MONTH}[-/.]{_YEAR}{_THEN_HOUR}",
    "month-first": rf"{_WEEKDAY}{_MONTH}[-/.]{_DAY}[-/.]{_YEAR}{_THEN_HOUR}",
    "year-first": rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}{_THEN_HOUR}",
}
MIDNIGHT = r"[ T]00:00(?::00(?:\.0+)?)?$"  # what spreadsheets and data frames add to a date
COMPACT = (
    r"(?:1[89]|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
    r"(?:(?:[01]\d|2[0-3])(?:[0-5]\d){0,2})?"
)


def look_like_dates(text: pa.Array) -> np.ndarray:
    """Which cells have the shape of a date, leaving out those that are plain numbers."""
    return matches(text, _any_shape(_ZONE)) & ~matches(text, r"\d+(?:\.\d+)?")


def lack_a_zone(text: pa.Array) -> np.ndarray:
    return matches(text, _any_shape(""))


def gives_a_zone(pattern: str) -> bool:
    """Whether the times that fit a strptime pattern have a zone of their own."""
    return bool(re.search("%[zZ]|(Z|UTC|GMT)$", pattern))


def _any_shape(zone: str) -> str:
    shapes = "|".join([*_SHAPES, *ORDERS.values()]).replace(_ZONE, zone)
    return "(?i:" + re.sub(r"\?P<\w+>", "?:", shapes) + ")"


def parse_iso(text: pa.Array) -> Parsed | None:
    """The quick way, if every cell is ISO 8601 and all or none have a zone."""
    for zone in (None, "UTC"):
        with suppress(pa.ArrowInvalid):
            text[:1].cast(pa.timestamp("ns", zone))  # Arrow is slow to fail on a whole column
            parsed = parse_timestamps(text.cast(pa.timestamp("ns", zone)))
            return parsed._replace(ok=parsed.ok & _in_range(text)) if _wraps() else parsed
    return None


@cache
def _wraps() -> bool:
    """Older versions of Arrow wrap a year that nanoseconds cannot hold, and raise nothing."""
    with suppress(pa.ArrowInvalid):
        return pa.array(["9999-12-31"]).cast(pa.timestamp("ns"))[0].is_valid
    return False


def _in_range(iso: pa.Array) -> np.ndarray:
    early, late = pc.less(iso, str(FIRST_YEAR)), pc.greater_equal(iso, str(LAST_YEAR + 1))
    return ~to_numpy(pc.or_(early, late))


def parse_timestamps(column: pa.Array) -> Parsed:
    if pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("ms"))
    scale = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}[column.type.unit]
    counts = to_numpy(column.cast(pa.int64()).fill_null(0))
    low, high = (int(_days(year, 1)) * 86400 * NANOSECONDS for year in (FIRST_YEAR, LAST_YEAR + 1))
    ok = to_numpy(column.is_valid()) & (counts >= low // scale) & (counts < high // scale)
    return Parsed(counts * scale, ok)


def parse_with_format(text: pa.Array, pattern: str) -> Parsed:
    if "%Z" in pattern and "%z" not in pattern:
        return _parse_with_zone_names(text, pattern)
    return _strptime(text, pattern)


def _parse_with_zone_names(text: pa.Array, pattern: str) -> Parsed:
    """pandas reads only the clock, since it would place it by other rules than --timezone's."""
    zones = _zones_by_lower_name()
    any_name = "(?i)(?P<name>" + "|".join(map(re.escape, zones)) + ")"
    names = pc.ascii_lower(pc.struct_field(pc.extract_regex(text, any_name), "name")).fill_null("")
    unnamed = pc.replace_substring_regex(text, any_name, "<zone>", max_replacements=1)
    values, ok = _strptime(unnamed, pattern.replace("%Z", "<zone>"))
    ok &= to_numpy(pc.not_equal(names, ""))
    for name in pc.unique(names.filter(ok)).to_pylist():
        rows = ok & to_numpy(pc.equal(names, name))
        values[rows], doubtful = from_wall_clock(values[rows], zones[name])
        ok[rows] = ~doubtful
    return Parsed(values, ok)


@cache
def _zones_by_lower_name() -> dict[str, str]:
    """The longest come first, so that a search does not find EST in EST5EDT."""
    return {name.lower(): name for name in sorted(available_timezones(), key=len, reverse=True)}


def _strptime(text: pa.Array, pattern: str) -> Parsed:
    text = pc.if_else(matches(text, "now|today"), "", text)  # pandas would take them at their word
    try:
        stamps = pd.to_datetime(text.to_pandas(), format=pattern, errors="coerce", utc=True)
    except (ValueError, re.error) as cause:
        raise InputError(f"--time-format {shown(pattern)} cannot be used: {cause}") from cause
    return parse_timestamps(pa.array(stamps))


def parse_dates(text: pa.Array, order: str) -> Parsed:
    """Dates of any known shape. ``order`` settles those such as 6/1/2006."""
    encoded = pc.ascii_lower(text).dictionary_encode()
    distinct = encoded.dictionary
    values, ok = np.zeros(len(distinct), np.int64), np.zeros(len(distinct), bool)
    left = np.arange(len(distinct))
    for shape in [*_SHAPES, ORDERS[order]]:
        fits = matches(distinct.take(left), shape)
        found, left = left[fits], left[~fits]
        if len(found):
            parts = pc.extract_regex(distinct.take(found), f"^{shape}$")
            values[found], ok[found] = _assemble(parts)
        if not len(left):
            break
    # After a compact date, 15 could be 15:00 or what a spreadsheet left of 0015.
    ok &= ~matches(distinct, r"\d{8} \d\d?")
    rows = to_numpy(encoded.indices)
    return Parsed(values[rows], ok[rows])


def _assemble(parts: pa.StructArray) -> Parsed:
    def text(name: str) -> pa.Array:
        present = parts.type.get_field_index(name) >= 0
        default = "1" if name == "day" else ""
        return parts.field(name) if present else pa.repeat(default, len(parts))

    def number(name: str) -> np.ndarray:
        return to_numpy(pc.ascii_lpad(text(name), 1, "0").cast(pa.int64()))

    year, day, minute, second = map(number, ["year", "day", "minute", "second"])
    short = to_numpy(pc.binary_length(text("year"))) == 2
    year = year + short * np.where(year < 69, 2000, 1900)  # as POSIX has it
    spelled = pc.index_in(text("month"), pa.array(_MONTH_NUMBERS)).fill_null(-1)
    month = np.array([*_MONTH_NUMBERS.values(), 0])[to_numpy(spelled)]
    hour, ok = on_24_hours(number("hour"), text("half"))
    zone_hour, zone_minute = number("zone_hour"), number("zone_minute")
    zone = (3600 * zone_hour + 60 * zone_minute) * np.where(matches(text("sign"), "-"), -1, 1)
    days = _days(year, month) + day - 1
    clock = 3600 * hour + 60 * minute + second
    ok &= (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month > 0)
    ok &= (day > 0) & (days < _days(year, month + 1))
    ok &= (clock <= 86400) & (minute < 60) & (second <= 60) & (zone_hour < 15) & (zone_minute < 60)
    fraction = pc.utf8_slice_codeunits(pc.ascii_rpad(text("fraction"), 9, "0"), 0, 9)
    seconds = 86400 * days + clock - zone
    return Parsed(seconds * NANOSECONDS + to_numpy(fraction.cast(pa.int64())), ok)


def _days(year: np.ndarray | int, month: np.ndarray | int) -> np.ndarray:
    """Days from 1970 to the first of a month."""
    months = np.asarray(12 * (year - 1970) + month - 1).astype("datetime64[M]")
    return months.astype("datetime64[D]").astype(np.int64)
