"""The ways in which times and numbers are written."""

from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest

from distcent import InputError
from distcent.io.events.formats import text
from tests.events import calls, contents, edges, read

INDIA = timezone(timedelta(hours=5, minutes=30))


def log(times, separator=";"):
    return f"source{separator}target{separator}time\n" + "".join(
        f"a{row}{separator}b{separator}{time}\n" for row, time in enumerate(times)
    )


@pytest.fixture
def small_blocks(monkeypatch):
    """So that the end of a short file is out of the first sample's sight."""
    monkeypatch.setattr(text, "BLOCK", 200)
    monkeypatch.setattr(text, "_SAMPLE", 200)


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d %H:%M",
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%Y-%m-%dT%H:%M:%S%z",
        "%Y-%m-%d %H:%M:%S UTC",
        "%Y/%m/%d %H:%M",
        "%Y%m%d %H%M",
        "%Y%m%dT%H%M%SZ",
        "%Y%m%d%H%M",
        "%Y%m%d%H%M%S",
        "%d/%m/%Y %H:%M",
        "%d/%m/%y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d.%m.%Y %H:%M",
        "%d %b %Y %H:%M",
        "%d-%b-%y %I:%M%p",
        "%B %d, %Y %I:%M %p",
        "%a, %d %b %Y %H:%M:%S %z",
        "%a %b %d %H:%M:%S %z %Y",
        "%a %b %d %H:%M:%S %Y",
    ],
)
def test_written_dates(tmp_path, pattern):
    times = [row[2].replace(tzinfo=UTC) for row in calls()]
    times += [datetime(2024, 2, 29, hour, 5, tzinfo=UTC) for hour in (0, 12)]
    zone = INDIA if "%z" in pattern else UTC
    network = read(tmp_path, log(time.astimezone(zone).strftime(pattern) for time in times))
    assert network.times.tolist() == sorted(set(times))


def test_forms_and_zones_may_be_mixed(tmp_path):
    cells = [
        "2024-03-31T01:30:00.25-04:00",
        "2024-03-31 05:30:00,25",
        "31 March 2024 5:30:00.25 am",
    ]
    assert read(tmp_path, log(cells)).times.tolist() == [pd.Timestamp("2024-03-31 05:30:00.25Z")]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("from to time", "{a} {b} {t:%Y-%m-%d %H:%M}"),
        ("time from to", "{t:%Y%m%d %H%M} {a} {b}"),
        ("", "{t:%m/%d/%Y %I:%M %p} {a} {b}"),
        ("Date,Time,From,To", "{t:%d.%m.%Y,%H:%M},{a},{b}"),
        ("Day,Time,From,To", "{t:%Y-%m-%d 00:00:00,%H:%M},{a},{b}"),
        ("Time,From,To,Date", "{t:%H:%M},{a},{b},{t:%Y-%m-%d}"),
    ],
)
def test_a_date_and_its_clock_in_two_columns(tmp_path, header, row):
    rows = calls(labels="abcde")
    lines = [header, *(row.format(a=a, b=b, t=t) for a, b, t, _ in rows)]
    clean = "".join(f"{a},{b},{t}\n" for a, b, t, _ in rows)
    assert contents(read(tmp_path, "\n".join(lines))) == contents(read(tmp_path, clean))


def test_times_of_day_are_seconds(tmp_path):
    network = read(tmp_path, log(["12:01 AM", "9:30:05", "12:00 pm"]))
    assert network.times.tolist() == [60, 34205, 43200]


@pytest.mark.parametrize(
    ("scale", "time_format"), [(1, None), (1000, None), (10**6, "us"), (10**9, "ns")]
)
def test_unix_times_give_the_dates_result(tmp_path, scale, time_format):
    times = [row[2].replace(tzinfo=UTC) for row in calls()]
    options = {"window": "6h", "start": "2024-03-06", "end": "2024-03-20T12:00"}
    numbers = log(int(time.timestamp()) * scale for time in times)
    network = read(tmp_path, numbers, time_format=time_format, **options)
    assert contents(network) == contents(read(tmp_path, log(times), **options))


@pytest.mark.parametrize(
    "start",
    [
        "2024-03-06",
        "20240306",
        "6 March 2024",
        "2024-03-06T05:30+05:30",
        date(2024, 3, 6),
        datetime(2024, 3, 6, 5, 30, tzinfo=INDIA),
        pd.Timestamp("2024-03-06"),
        np.datetime64("2024-03-06", "ns"),
        1709683200,
    ],
)
def test_start_in_every_form(tmp_path, start):
    network = read(tmp_path, log(["2024-03-05", "2024-03-07"]), start=start, window="1d")
    assert (network.times[0], network.n_slices) == (pd.Timestamp("2024-03-06", tz="UTC"), 2)


def test_spreadsheet_serial_dates(tmp_path):
    serials = log([45356.40625, 45376.7013888889], ",")
    with pytest.raises(InputError, match="--time-format excel"):
        read(tmp_path, serials, window="1d")
    times = read(tmp_path, serials, time_format="excel").times
    assert times.strftime("%F %T.%f").tolist() == [
        "2024-03-05 09:45:00.000000",
        "2024-03-25 16:50:00.000000",
    ]


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (["1/2/2024", "3/4/2024"], {}, "line 2.*ambiguous.*--time-format"),
        (["24/03/05", "24/03/15"], {}, "year could come first"),
        (["13/1/2024", "1/13/2024"], {"skip_bad_rows": True}, "line 3.*only be read month-first"),
        (["2024-01-01", "2023-02-29"], {}, "line 3.*not a date"),
        (["2024-01-01", "9999-12-31"], {}, "line 3.*1678 to 2261"),
        (["2024-01-01", "2024-01-01 13:00 PM"], {}, "line 3"),
        (["2024-01-01", "2024-01-01 10:00 CST"], {}, "line 3"),
        (["20240101 0930", "20240101 15"], {}, "line 3"),
        (["2024-01-01", "now"], {"time_format": "%Y-%m-%d"}, "line 3"),
        (["2024-01-01"], {"time_format": "%Q"}, "cannot be used"),
        (["2024-01-01"], {"window": 5}, "needs a unit"),
        (["2024-01-01"], {"start": "1/2/2024"}, "not a clear time"),
        (["1", "1e30"], {}, "line 3"),
        (["1.500", "2.250"], {}, "ambiguous.*--decimal"),
        ([1709683200, 1709683200000], {"window": "1d"}, "--time-format ms"),
        ([17 * 10**17, 18 * 10**17], {"window": "1s"}, "nanoseconds.*limit.*--time-format ns"),
        ([0, 10**15], {"window": 1}, "past the limit of 50,000,000"),
        ([17 * 10**17, 17 * 10**17 + 1], {"window": 0.5}, "exactly"),
    ],
)
def test_doubtful_times_are_refused(tmp_path, times, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, log(times), **options)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize(
    ("early", "late", "wanted"),
    [
        ("1/2/2024", "13/2/2024", ["2024-02-01", "2024-02-13"]),
        ("1/2/2024", "2/13/2024", ["2024-01-02", "2024-02-13"]),
        ("1", "2.5", ["1.0", "2.5"]),
        ("1.000", "2,5", ["2.5", "1000.0"]),
        ("1.000", "2.5", ["1.0", "2.5"]),
    ],
)
def test_the_last_row_can_settle_how_the_first_is_read(tmp_path, early, late, wanted):
    network = read(tmp_path, log([early] * 100 + [late]))
    assert [str(time)[:10] for time in network.times] == wanted


@pytest.mark.usefixtures("small_blocks")
def test_a_late_fraction_does_not_round_huge_times(tmp_path):
    with pytest.raises(InputError, match="too large to keep exactly"):
        read(tmp_path, log([2**60 + 1] * 100 + [""] * 40 + [0.5]), skip_bad_rows=True)


def test_nanosecond_counts_keep_every_digit(tmp_path):
    times = [-(2**62) - 1, 17 * 10**17, 17 * 10**17 + 1]
    assert read(tmp_path, log(times)).times.tolist() == times


def test_centuries_do_not_overflow(tmp_path):
    centuries = log(["1700-01-01", "2200-01-01"])
    days = (date(2200, 1, 1) - date(1700, 1, 1)).days
    assert [key[0] for key in edges(read(tmp_path, centuries, window="1d"))] == [0, days]
    assert read(tmp_path, centuries).axis.elapsed(0, 1) == pytest.approx(86400 * days)


def test_a_window_that_swallows_everything_is_pointed_out(tmp_path, caplog):
    read(tmp_path, log([1999, 2005]), window="1d")
    assert "in one slice" in caplog.text


def test_durations_have_limits(tmp_path):
    long_calls = "source,target,time,d\na,b,0,40000000\n"
    with pytest.raises(InputError, match="Give a --window"):
        read(tmp_path, long_calls, duration="d")
    with pytest.raises(InputError, match="1,000 windows an event"):
        read(tmp_path, long_calls, duration="d", window=1)
