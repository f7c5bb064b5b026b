"""Times that nanoseconds cannot hold are refused, and do not wrap round."""

import struct
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from distcent import InputError, from_dataframe, read_events
from distcent.io.events.formats import frames

DAY = 86400 * 10**9
IN_RANGE = [
    "1678-01-01 00:00:00.000000001",
    "1960-01-01 05:00:00.000000384",
    "1969-12-31 23:59:59.999999999",
    "2024-03-05 09:45:00.123456789",
    "2261-12-31 23:59:59.999999999",
]


def write_int96(path, times, *, others=None, **options):
    columns = {"from": ["a"] * len(times), "to": ["b"] * len(times), "time": times}
    table = pa.table((others or {}) | columns)
    pq.write_table(table, path, use_deprecated_int96_timestamps=True, **options)
    return path


def julian(day):
    return date.fromisoformat(day).toordinal() + 1_721_425


def with_stored_time(path, julian_day, nanoseconds):
    """The times of IN_RANGE, and after them one with just these bytes."""
    times = pa.array(np.array([*IN_RANGE, "2000-01-01"], "M8[ns]"))
    content = write_int96(path, times, compression="none", write_statistics=False).read_bytes()
    placeholder = struct.pack("<qi", 0, julian("2000-01-01"))
    assert content.count(placeholder) == 1
    path.write_bytes(content.replace(placeholder, struct.pack("<qi", nanoseconds, julian_day)))
    return path


def times_read(path, **options):
    return read_events(path, **options).times.tz_convert(None).astype(str).tolist()


@pytest.mark.parametrize(
    ("julian_day", "nanoseconds", "shown"),
    [
        (julian("9999-12-31"), 0, "9999-12-31"),
        (julian("0001-01-01"), 0, "0001-01-01"),
        (julian("2544-07-21"), DAY // 2, "2544-07-21 12:00"),
        # Older versions of Arrow count back from the next midnight before 1970.
        (julian("1500-01-02"), -DAY // 2, "1500-01-01 12:00"),
        # Even in microseconds, this one wraps to 2024.
        (julian("2024-01-01") + 2**64 // (DAY // 1000), 0, ""),
    ],
)
def test_int96_times_out_of_range_are_bad_rows(julian_day, nanoseconds, shown, tmp_path):
    path = with_stored_time(tmp_path / "events.parquet", julian_day, nanoseconds)
    with pytest.raises(InputError, match=f"row 6: the time '{shown}.* from 1678 to 2261"):
        read_events(path)
    assert times_read(path, skip_bad_rows=True) == IN_RANGE


def test_int96_times_that_count_back_from_midnight_are_read(tmp_path):
    path = with_stored_time(tmp_path / "events.parquet", julian("1950-01-02"), -1)
    assert times_read(path) == sorted([*IN_RANGE, "1950-01-01 23:59:59.999999999"])


@pytest.mark.parametrize("use_dictionary", [False, True])
@pytest.mark.parametrize("store_schema", [False, True])
def test_int96_times_in_range_keep_their_nanoseconds(
    use_dictionary, store_schema, tmp_path, monkeypatch
):
    monkeypatch.setattr(frames, "BATCH_ROWS", 2)
    times = pa.array(np.array([*IN_RANGE, "NaT"], "M8[ns]"))
    others = {f"extra {number}": pa.array([number] * 6, pa.int8()) for number in range(15)}
    others["price"] = [Decimal("1.50")] * 6
    others["visits"] = pa.ListArray.from_arrays(list(range(7)), times)
    others["valid"] = pa.array(np.array(["9999-12-31"] * 6, "M8[us]"))
    path = write_int96(
        tmp_path / "events.parquet",
        times,
        others=others,
        use_dictionary=use_dictionary,
        store_schema=store_schema,
        row_group_size=3,
    )
    assert times_read(path, skip_bad_rows=True) == IN_RANGE
    with pytest.raises(InputError, match="row 6: the time is empty"):
        read_events(path)


def test_an_int96_end_out_of_range_is_a_bad_row(tmp_path):
    begins, ends = (pa.array(np.array([day], "M8[us]")) for day in ("2024-01-01", "2999-12-31"))
    path = write_int96(tmp_path / "events.parquet", begins, others={"valid": ends})
    with pytest.raises(InputError, match="the end '2999-12-31"):
        read_events(path, time="time", until="valid", window="1d")


@pytest.mark.parametrize("frequency", ["Y", "D", "ms"])
def test_periods_out_of_range_are_bad_rows(frequency):
    periods = pd.PeriodIndex(["2024-01-01", "2600-01-01", None], freq=frequency)
    frame = pd.DataFrame({"from": "a", "to": "b", "time": periods})
    with pytest.raises(InputError, match="row 2: the time '2600-01-01"):
        from_dataframe(frame)
    assert from_dataframe(frame, skip_bad_rows=True).times.year.tolist() == [2024]


def test_a_window_in_a_multiple_of_a_numpy_unit_is_refused():
    frame = pd.DataFrame({"from": "a", "to": "b", "time": [0, 60]})
    with pytest.raises(InputError, match="cannot be used"):
        from_dataframe(frame, window=np.timedelta64(2, "10s"))


@pytest.mark.parametrize("seconds", [6e9, 1e12])
def test_periods_that_reach_out_of_range_are_refused(seconds):
    frame = pd.DataFrame({"from": "a", "to": "b", "time": ["1700-01-01", "2000-01-01"]})
    with pytest.raises(InputError, match="shorter length"):
        from_dataframe(frame).axis.periods(0, 2, seconds)
