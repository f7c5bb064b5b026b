"""Local times where the clocks change, against zoneinfo's own conversions."""

from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise, repeat
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from distcent import DistcentWarning, InputError, from_dataframe
from distcent.io.events import slice_files
from distcent.io.events.formats.files import find_files
from distcent.io.events.parsing.times import TimeReader
from distcent.timeaxis import TimeAxis

ANCHORAGE, APIA, SAO_PAULO = "America/Anchorage", "Pacific/Apia", "America/Sao_Paulo"
EPOCH = datetime(1970, 1, 1)
TICK = timedelta(microseconds=1)


def events(times):
    return pd.DataFrame({"from": 0, "to": 1, "time": times})


def starts(times, **options):
    return [start.isoformat() for start in from_dataframe(events(times), **options).times]


def transitions(zone):
    """From 1970 to 2040: the first moment of each new offset, in UTC, and the two offsets."""

    def offset(second):
        return datetime.fromtimestamp(second, zone).utcoffset()

    # Since 1970, no zone has kept an offset for less than six days.
    seconds = range(0, int(datetime(2041, 1, 1, tzinfo=UTC).timestamp()), 6 * 86400)
    offsets = map(datetime.utcoffset, map(datetime.fromtimestamp, seconds, repeat(zone)))
    for (low, old), (high, new) in pairwise(zip(seconds, offsets, strict=True)):
        if old != new:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if offset(middle) == old else (low, middle)
            yield EPOCH + timedelta(seconds=high), old, new


def cases(zone):
    """Clock times in and beside each gap or repeat, with the moments that they stand for."""
    for change, old, new in transitions(zone):
        first, stop = change + min(old, new), change + max(old, new)
        for clock in (first - TICK, first, first + (stop - first) / 2, stop - TICK, stop):
            is_skipped = new > old and first <= clock < stop
            # zoneinfo takes a repeated time as the first.
            yield clock, change if is_skipped else clock - zone.utcoffset(clock)


def test_every_transition_of_every_zone_since_1970():
    wrong, count = {}, 0
    for name in sorted(available_timezones()):
        if not (pairs := list(cases(ZoneInfo(name)))):
            continue
        clocks, moments = (pa.array(times) for times in zip(*pairs, strict=True))
        reader = TimeReader({"timezone": name}, pa.array(["2024-01-01"]), scan=None, numbers=None)
        found = reader.parse(clocks).values.view("M8[ns]")
        if len(misses := np.flatnonzero(found != moments.to_numpy())):
            wrong[name] = str(pairs[misses[0]][0])
        count += len(pairs)
    assert not wrong
    assert count > 100_000


@pytest.mark.parametrize(
    ("zone", "clock", "wanted"),
    [
        (ANCHORAGE, "2024-03-10 02:30", "2024-03-10T03:00:00-08:00"),
        (ANCHORAGE, "2050-03-13 02:30", "2050-03-13T03:00:00-08:00"),
        ("Pacific/Chatham", "2024-09-29 02:50", "2024-09-29T03:45:00+13:45"),
        (APIA, "2011-12-30 12:00", "2011-12-31T00:00:00+14:00"),
        ("Europe/Dublin", "2024-10-27 01:30", "2024-10-27T01:30:00+01:00"),
        ("Europe/Moscow", "2014-10-26 01:30", "2014-10-26T01:30:00+04:00"),
    ],
)
def test_cells_options_and_lookups_agree_on_a_time_in_doubt(zone, clock, wanted):
    moment = pd.Timestamp(wanted).value
    later = pd.Timestamp(wanted) + timedelta(seconds=1)
    for times, options in [
        ([clock], {}),
        ([0], {"origin": clock}),
        ([later], {"start": clock, "window": "1h"}),
    ]:
        with pytest.warns(DistcentWarning, match="skip or repeat"):
            assert starts(times, timezone=zone, **options) == [wanted]
    instants = np.array([moment - 1, moment, moment + 1])
    before_end = from_dataframe(
        events(pd.to_datetime(instants, utc=True)), timezone=zone, end=clock
    )
    assert before_end.times.asi8.tolist() == [moment - 1]
    assert TimeAxis(3, times=instants, dated=True, timezone=zone).slice_at(pd.Timestamp(clock)) == 1


@pytest.mark.parametrize("year", [2040, 2260])
def test_summer_time_goes_on_after_2037(year):
    noon = [f"{year}-07-01 12:00"]
    assert starts(noon, timezone="Europe/Paris") == [f"{year}-07-01T12:00:00+02:00"]
    assert starts(noon, timezone="Europe/Paris", window="1d") == [f"{year}-07-01T00:00:00+02:00"]


def test_zones_named_in_the_cells_follow_the_same_rules():
    pattern = "%Y-%m-%d %H:%M %Z"
    cells = ["2040-07-01 12:00 Europe/Paris", "2040-07-01 12:00 UTC", "2040-07-01 12:00 Etc/GMT+10"]
    wanted = [f"2040-07-01T{hour}:00:00+00:00" for hour in (10, 12, 22)]
    assert starts(cells, time_format=pattern) == wanted
    for cell in ("2024-03-10 02:30 America/Anchorage", "2024-03-10 02:30 Paris"):
        with pytest.raises(InputError, match=r"row 4.*is not a date"):
            starts([*cells, cell], time_format=pattern)


def test_a_skipped_day_is_no_window():
    times = ["2011-12-29 23:30", "2011-12-31 00:30"]
    wanted = ["2011-12-29T00:00:00-10:00", "2011-12-31T00:00:00+14:00"]
    assert starts(times, timezone=APIA, window="1d") == wanted
    hours = from_dataframe(events(times), timezone=APIA, window="1h").axis
    numbers, days = hours.periods(0, hours.count, "1d")
    assert (numbers.tolist(), [day.isoformat() for day in days]) == ([0, 1], wanted)


def test_the_first_day_is_not_empty_where_the_clocks_go_back_over_midnight():
    # At 00:01 on the 29th, the clocks went back to 23:01 on the 28th.
    found = starts(["2006-10-28T23:30-03:30"], timezone="America/St_Johns", window="1d")
    assert found == ["2006-10-29T00:00:00-02:30"]


FIRST_WINDOW_AT_A_GAP = [
    (SAO_PAULO, "1d", None, ["2018-11-04 01:00", "2018-11-05 00:00", "2018-11-06 00:00"]),
    (SAO_PAULO, "1d", "2018-11-04", ["2018-11-04 01:00", "2018-11-05 00:00", "2018-11-06 00:00"]),
    (SAO_PAULO, "1mo", "2018-11-04", ["2018-11-04 01:00", "2018-12-04 00:00", "2019-01-04 00:00"]),
    (
        SAO_PAULO,
        "1d",
        "2018-11-04T01:00",
        ["2018-11-04 01:00", "2018-11-05 01:00", "2018-11-06 01:00"],
    ),
    (
        ANCHORAGE,
        "1d",
        "2024-03-10T02:30",
        ["2024-03-10 03:00", "2024-03-11 02:30", "2024-03-12 02:30"],
    ),
    (APIA, "1w", "2011-12-30", ["2011-12-31 00:00", "2012-01-06 00:00", "2012-01-13 00:00"]),
    (APIA, "2d", None, ["2011-12-31 00:00", "2012-01-01 00:00", "2012-01-03 00:00"]),
]


@pytest.mark.parametrize(("zone", "window", "start", "clocks"), FIRST_WINDOW_AT_A_GAP)
def test_only_the_first_window_begins_late(zone, window, start, clocks):
    network = from_dataframe(events(clocks), timezone=zone, window=window, start=start)
    assert network.times.strftime("%Y-%m-%d %H:%M").tolist() == clocks
    assert network.axis.periods(0, 3, window)[1].equals(network.times)
    shorter = from_dataframe(events(clocks[:2]), timezone=zone, window=window, start=start).axis
    end = pd.Timestamp(clocks[2])
    assert [shorter.slice_at(time) for time in (end - TICK, end)] == [1, 2]


@pytest.mark.parametrize("kept", [1, 2])
@pytest.mark.parametrize(("zone", "window", "start", "clocks"), FIRST_WINDOW_AT_A_GAP)
def test_new_events_go_on_from_a_window_that_began_late(
    zone, window, start, clocks, kept, tmp_path
):
    options = {"timezone": zone, "window": window, "start": start}
    old = from_dataframe(events(clocks[:kept]), **options).axis
    events(clocks[kept:]).to_csv(tmp_path / "new.csv", index=False)
    with ExitStack() as stack:
        new = slice_files(find_files(tmp_path / "new.csv", stack), options, stack, extends=old)
        assert new.axis.starts().strftime("%Y-%m-%d %H:%M").tolist() == clocks


def test_windows_that_were_placed_by_other_rules_are_not_extended(tmp_path):
    options = {"timezone": SAO_PAULO, "window": "1d"}
    axis = from_dataframe(events(["2018-11-03", "2018-11-05"]), **options).axis
    old = replace(axis, times=axis.times + np.array([0, 3600 * 10**9, 0]))
    events(["2018-11-06"]).to_csv(tmp_path / "new.csv", index=False)
    with ExitStack() as stack, pytest.raises(InputError, match="other rules for the zone"):
        slice_files(find_files(tmp_path / "new.csv", stack), options, stack, extends=old)


def test_a_local_time_does_not_wrap_at_the_end_of_the_range():
    axis = from_dataframe(events(["2024-01-01"]), timezone=APIA).axis
    with pytest.raises(InputError, match="1678 to 2261"):
        axis.slice_at(pd.Timestamp("1677-09-21 01:00"))
