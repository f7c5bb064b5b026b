"""Calendar windows, zones and origins, against Python's own datetime."""

import math
import random
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from distcent import InputError, broadcast, from_dataframe
from distcent.io.events import slice_files
from distcent.io.events.formats.files import find_files
from tests.commands import run
from tests.events import CASES, contents, edges, read

PARIS = "Europe/Paris"
PERIODS = {
    "1d": lambda t: t.toordinal(),
    "1w": lambda t: (t.toordinal() - datetime(1970, 1, 1).toordinal()) // 7,
    "1mo": lambda t: 12 * t.year + t.month,
    "3mo": lambda t: 4 * t.year + (t.month - 1) // 3,
    "1y": lambda t: t.year,
}


def chain(times, **columns):
    count = len(times)
    return pd.DataFrame({"from": range(count), "to": range(1, count + 1), "time": times, **columns})


@pytest.mark.parametrize("zone", [None, "America/Sao_Paulo", "Australia/Lord_Howe"])
@pytest.mark.parametrize("window", PERIODS)
def test_each_event_is_in_the_period_of_its_local_date(window, zone):
    rng, local = random.Random(0), ZoneInfo(zone or "UTC")
    seconds = [1_480_000_000 // 1800 * 1800 + 1800 * rng.randrange(30_000) for _ in range(3000)]
    periods = [PERIODS[window](datetime.fromtimestamp(second, local)) for second in seconds]
    first = min(periods)
    wanted = {(period - first, at, at + 1) for at, period in enumerate(periods)}
    for times in (seconds, pd.to_datetime(seconds, unit="s", utc=True)):
        network = from_dataframe(chain(times), window=window, timezone=zone)
        assert set(edges(network)) == wanted
    for start in network.times:
        before = (start - timedelta(seconds=1)).astimezone(local)
        assert PERIODS[window](before) + 1 == PERIODS[window](start)


@pytest.mark.parametrize(
    ("cell", "options"),
    [
        ("2024-07-01 12:00", {}),
        ("2024-07-01T10:00Z", {}),
        ("2024-07-01 06:00-04:00", {}),
        ("1 July 2024 12:00 pm", {}),
        ("Mon Jul 01 10:00:00 +0000 2024", {}),
        ("01-07-2024 12:00", {"time_format": "day-first"}),
        ("2024|07|01|12", {"time_format": "%Y|%m|%d|%H", "separator": ","}),
        ("45474.5", {"time_format": "excel"}),
        ("1719828000", {}),
        ("1719828000000", {}),
        ("3600.0", {"origin": "2024-07-01T11:00"}),
        ("1500", {"origin": "2024-07-01T09:59:58.5Z", "time_format": "ms"}),
        ("12:00", {"origin": "2024-07-01"}),
    ],
)
def test_only_times_with_no_zone_are_local(tmp_path, cell, options):
    (time,) = read(tmp_path, f"from,to,time\na,b,{cell}\n", timezone=PARIS, **options).times
    assert time.isoformat() == "2024-07-01T12:00:00+02:00"


def test_times_that_the_clocks_skip_or_repeat_are_pointed_out(caplog):
    frame = chain(pd.to_datetime(["2024-03-31 02:30", "2024-10-27 02:30"]))
    times = from_dataframe(frame, timezone=PARIS).times.tz_convert(UTC)
    assert list(times) == [
        datetime(2024, 3, 31, 1, tzinfo=UTC),
        datetime(2024, 10, 27, 0, 30, tzinfo=UTC),
    ]
    assert "skip or repeat" in caplog.text


def test_hours_begin_on_the_hour_of_the_zone():
    network = from_dataframe(chain(["2024-01-01 09:10"]), window="1h", timezone="Asia/Kolkata")
    assert network.times[0].isoformat() == "2024-01-01T09:00:00+05:30"


def test_months_count_from_the_start_and_reach_to_an_end():
    frame = chain(["2024-01-30", "2024-02-10"], end=["2024-01-31 06:00", "2024-04-30 06:00"])
    network = from_dataframe(frame, window="1mo", start="2024-01-31T06:00", until="end")
    assert network.times.strftime("%m-%d %H").tolist() == ["01-31 06", "02-29 06", "03-31 06"]
    assert list(edges(network)) == [(0, 1, 2), (1, 1, 2), (2, 1, 2)]


@pytest.mark.parametrize("zone", [None, PARIS])
@pytest.mark.parametrize("window", [None, "20min", "1d", "1mo"])
def test_an_origin_gives_what_the_dates_would(window, zone):
    seconds = [0.25, 40_000, 86_400, 3_000_000]
    dates = pd.Timestamp("2024-03-20 13:00", tz=zone) + pd.to_timedelta(seconds, unit="s")
    options = {"window": window, "timezone": zone, "end": "2024-04-30"}
    relative = from_dataframe(chain(seconds), origin="2024-03-20 13:00", **options)
    assert contents(relative) == contents(from_dataframe(chain(dates), **options))


def test_decay_follows_the_real_length_of_a_month():
    times = ["2023-02-01", "2023-03-01"]
    network = from_dataframe(chain(times), window="1mo")
    scores = broadcast(network, alpha=0.5, half_life="28d")["log10_raw"]
    instants = broadcast(from_dataframe(chain(times)), alpha=0.5, half_life="28d")["log10_raw"]
    assert scores.tolist() == pytest.approx(instants.tolist(), rel=1e-12)
    assert network.axis.elapsed(0, 1) == pytest.approx(28 / 30.436875)
    assert not math.isclose(scores[0], broadcast(network, alpha=0.5, half_life=1)["log10_raw"][0])


def test_results_show_times_in_the_zone():
    options = ["--window", "1d", "--timezone", "America/Los_Angeles"]
    rows = run("temporal-betweenness", CASES / "local_days.csv", *options).rows()
    assert [row["start"] for row in rows] == [f"2024-03-0{day}T00:00:00-08:00" for day in (5, 6)]


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([1, 2], {"timezone": PARIS}, "--origin"),
        ([2001, 2002], {"window": "1y"}, "--origin"),
        ([1, 2], {"origin": "1/2/2024"}, "not a clear date"),
        ([1, 10**10], {"origin": "2024-01-01"}, "1678 to 2261"),
        (["2024-01-01"], {"origin": "2024-01-01"}, "dates already"),
        (["2024-01-01"], {"timezone": "Paris"}, "IANA"),
        (["2024-01-01"], {"window": "1.5mo"}, "cannot be used"),
    ],
)
def test_unusable_calendars(times, options, message):
    with pytest.raises(InputError, match=message):
        from_dataframe(chain(times), **options)


@pytest.mark.parametrize("window", ["7h", "2d", "1mo"])
def test_new_events_go_on_from_an_existing_axis(tmp_path, window):
    frame, options = (
        chain(["2024-01-05", "2024-04-09", "2024-06-01"]),
        {"window": window, "timezone": PARIS},
    )
    whole = from_dataframe(frame, start="2024-01-02T05:00", **options)
    old = from_dataframe(frame[:1], start="2024-01-02T05:00", **options).axis
    frame[1:].to_csv(tmp_path / "new.csv", index=False)
    with ExitStack() as stack:
        files = find_files(tmp_path / "new.csv", stack)
        new = slice_files(files, options, stack, extends=old)
        assert new.axis.starts().equals(whole.times)
        assert [new.first_slice, new.last_slice] == [key[0] for key in edges(whole)][1:]
        with pytest.raises(InputError, match="do not fit"):
            slice_files(files, options | {"window": "48h"}, stack, extends=old)
