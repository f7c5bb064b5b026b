"""Whether the times are what they are read as."""

import pandas as pd
import pyarrow.compute as pc

from distcent.durations import calendar_period
from distcent.io.events.checks.evidence import Guess, Outcome
from distcent.io.events.detecting.dialect import MATRIX_MARKET
from distcent.io.events.detecting.values import UNIX
from distcent.io.events.parsing.times import kind_of
from distcent.io.events.table import matches, shown

_DAY, _MONTH, _YEAR = r"(?:0?[1-9]|[12]\d|3[01])", r"(?:0[1-9]|1[0-2])", r"(?:1[89]|20)\d\d"
# A spreadsheet drops a leading zero.
_DATES_IN_DIGITS = {
    "%d%m%Y": _DAY + _MONTH + _YEAR,
    "%m%d%Y": r"(?:0?[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])" + _YEAR,
    "%Y%m": _YEAR + _MONTH,
}
_FAR = 10  # times smaller or larger than any of the others
_RARE = 1e-4  # so few early times, unless they are 0 or less, only add some empty slices


def matrix_values(guess: Guess) -> str | None:
    table = guess.table
    if not guess.columns.time or not MATRIX_MARKET.match("".join(table.preamble[:1])):
        return None
    if not guess.is_guessed("time") or matches(table.sample[guess.columns.time[0]], UNIX).any():
        return None
    return (
        f"{table.name} is in Matrix Market's format, and its values are read as times. If each "
        "file is one slice, give --snapshots."
    )


def dates_as_numbers(guess: Guess) -> str | None:
    if len(guess.columns.time) != 1 or guess.options.get("time_format") is not None:
        return None
    cells = guess.table.sample[guess.columns.time[0]]
    if not len(cells) or not 6 <= len(cells[0].as_py()) <= 8 or kind_of(cells) != "number":
        return None
    distinct = pc.unique(cells.filter(pc.not_equal(cells, "")))
    fitting = [name for name, form in _DATES_IN_DIGITS.items() if matches(distinct, form).all()]
    if not fitting or len(distinct) < 2:
        return None
    formats = " or ".join(f"--time-format {name!r}" for name in fitting)
    return (
        f"The times, such as {shown(cells[0])}, are read as plain numbers, but could be dates. If "
        f"they are, give {formats}; if not, give their unit, as in --time-format s."
    )


def local_days(guess: Guess) -> str | None:
    window, options = guess.options.get("window"), guess.options
    is_placed = options.get("timezone") is not None or options.get("start") is not None
    if not window or is_placed or not guess.columns.time or not calendar_period(window, "UTC"):
        return None
    times = guess.table.sample[guess.columns.time[0]][:500]
    offsets = matches(times, r".*\d:\d\d.*[+-]\d\d(?::?\d\d)?(?: .*)?")
    local = offsets & ~matches(times, r".*[+-]00(?::?00)?(?: .*)?")
    if not local.any():
        return None
    return (
        f"The times have offsets, as in {shown(times[int(local.argmax())])}, but days begin at "
        "midnight UTC. For local days, name the zone with --timezone."
    )


def strays(outcome: Outcome) -> str | None:
    """Among Unix times of one unit, a few are a 0 for "unknown", or are in another unit."""
    seen = outcome.times
    [(usual, count)] = seen.count.most_common(1)
    (first, last), others = seen.extent[usual], seen.count.total() - count
    if usual % 2 == 0 or not 0 < others < count:
        return None
    below = [high for band, (_, high) in seen.extent.items() if band < usual]
    above = [low for band, (low, _) in seen.extent.items() if band > usual]
    is_marked = min(low for low, _ in seen.extent.values()) <= 0
    if below and max(map(abs, below)) * _FAR < first and (is_marked or others > _RARE * count):
        example, option = max(below), "--start"
    elif above and min(above) > last * _FAR:
        example, option = min(above), "--end"
    else:
        return None
    example, first, last = (
        pd.Timestamp(time) if seen.reader.dated else time for time in (example, first, last)
    )
    return (
        f"Most times run from {first} to {last}, but {others:,} row(s) are far from those, such as "
        f"{example}. If they are unknown or in another unit, leave them out with {option}, or "
        "mend them with --sql."
    )


def past_midnight(outcome: Outcome) -> str | None:
    """Times of day are in order, but for a fall that would be a usual step on the next day."""
    seen = outcome.times
    if seen.shortest_wrap > seen.longest_rise or seen.falls * 4 > seen.rises:
        return None
    return (
        "The times of day seem to pass midnight, but are all read as of one day, so the later "
        "events come first. Give them dates, or count the hours on past 24, as in 25:10."
    )
