"""Times and options that could be taken in the wrong unit, in part, or as the wrong type."""

import math
import subprocess
import sys

import pandas as pd
import pytest

import distcent
from distcent import InputError, from_dataframe, read_events
from distcent.io.events.formats import frames
from distcent.measures.validation import decay_rate

UNIX = 1_700_000_000


def chain(**columns):
    frame = pd.DataFrame(columns)
    return frame.assign(source=range(len(frame)), target=range(1, len(frame) + 1))


def test_periods_in_parquet_are_dates_in_a_process_that_has_seen_none(tmp_path):
    path = tmp_path / "events.parquet"
    chain(time=pd.PeriodIndex(["2024-01", None, "2024-03"], freq="M")).to_parquet(path)
    code = f"import distcent; print(*distcent.read_events({str(path)!r}, skip_bad_rows=True).times)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "2024-01-01 00:00:00+00:00 2024-03-01 00:00:00+00:00"
    assert read_events(path, skip_bad_rows=True, window="1d").n_slices == 61


@pytest.mark.parametrize("time_format", ["ms", "us", "ns", "excel"])
def test_timedeltas_take_no_other_unit(time_format):
    frame = chain(time=pd.to_timedelta([100, 3700], unit="s"))
    assert from_dataframe(frame, window="1h", time_format="s").n_slices == 2
    with pytest.raises(InputError, match=r"own unit.*Leave it out"):
        from_dataframe(frame, window="1h", time_format=time_format)


@pytest.mark.parametrize(
    "columns, split",
    [
        ({"date": ["2024-03-05"] * 3 + ["2024-03-06"], "hour": [9, 9, 10, 9]}, True),
        ({"time": [100, 900, 200, 800], "day": [1, 1, 2, 2]}, True),
        ({"time": [700, 900, 100, 200], "day": [1, 1, 2, 2]}, True),
        ({"time": [9, 10, 11, 12], "study_day": [1, 1, 2, 2]}, True),
        ({"time": [100, 900, 200], "day": ["2024-03-05", "2024-03-05", "2024-03-06"]}, True),
        ({"time": [0, 40, 90_000, 180_000], "day": [30, 30, 31, 1]}, False),
        ({"time": [100, 900, 200], "day": [1, 1, 1]}, False),
        ({"time": [UNIX, UNIX + 3600, UNIX + 86400], "hour": [22, 23, 22]}, False),
        ({"date": ["2024-03-05 09:30", "2024-03-05 10:30"], "hour": [9, 10]}, False),
        ({"date": ["2024-03-05", "2024-03-06"], "day": [5, 6]}, False),
    ],
)
def test_a_time_split_over_two_columns_gets_a_warning(
    columns, split, tmp_path, caplog, monkeypatch
):
    monkeypatch.setattr(frames, "BATCH_ROWS", 2)
    frame = chain(**columns)
    frame.to_csv(tmp_path / "events.csv", index=False)
    from_dataframe(frame, time=frame.columns[0])
    assert "--time" not in caplog.text
    from_dataframe(frame)
    read_events(tmp_path / "events.csv")
    assert caplog.text.count("name it with --time") == 2 * split


@pytest.mark.parametrize("ticks", [1, 1000])
@pytest.mark.parametrize("hourly", [False, True])
def test_a_half_life_with_a_unit_fits_unix_times(ticks, hourly):
    frame = chain(time=[UNIX * ticks, (UNIX + 3 * 86400) * ticks])
    network = from_dataframe(frame, window=3600 * ticks if hourly else None)
    day = 24 if hourly else 86400 * ticks
    assert decay_rate(network, None, "1d") == pytest.approx(math.log(2) / day, rel=1e-12, abs=0)


@pytest.mark.parametrize("times", [[0, 5000], [UNIX, UNIX * 1000], [UNIX * 10**6] * 2])
def test_a_half_life_with_a_unit_is_refused_for_other_numbers(times):
    with pytest.raises(InputError, match="bare number"):
        distcent.broadcast(from_dataframe(chain(time=times)), half_life="1d")


def test_milliseconds_that_look_like_unix_seconds_get_a_warning(caplog):
    from_dataframe(chain(time=[UNIX, UNIX + 5]), time_format="ms")
    assert "--half-life as a bare number" in caplog.text


@pytest.mark.parametrize("value", ["0.1", [0.1], pd.Series([0.1, 0.2])])
@pytest.mark.parametrize(
    "measure, names",
    [
        ("broadcast", "alpha alpha_factor decay tol slices_per_partition"),
        ("nodal_betweenness", "alpha alpha_factor samples seed"),
        ("supra", "alpha alpha_factor decay epsilon supra_factor tol"),
        ("block_matrix", "alpha alpha_factor decay"),
    ],
)
def test_numeric_options_take_numbers(measure, names, value):
    network = from_dataframe(chain(time=[1, 2]))
    for name in names.split():
        with pytest.raises(InputError, match=f"{name}= takes a number"):
            getattr(distcent, measure)(network, **{name: value})


@pytest.mark.parametrize("role", ["source", "target", "time", "weight", "duration"])
def test_a_column_is_given_by_name_and_not_by_its_values(role):
    frame = chain(time=[1, 2])
    with pytest.raises(InputError, match=f"{role}= takes a column's name"):
        from_dataframe(frame, **{role: frame["time"]})


@pytest.mark.parametrize("window", ["1MS", "MS", "3ME", "1M", "1YS", "2 months"])
def test_calendar_windows_are_refused(window):
    frame = chain(time=[1, 2])
    assert from_dataframe(frame, window="1ms").n_slices == 1001
    with pytest.raises(InputError, match="fixed length"):
        from_dataframe(frame, window=window)


def test_a_time_that_runs_on_through_the_days_of_two_months_is_whole(shared, caplog):
    assert read_events(shared / "data" / "tnet_malawi_pilot.csv.gz").times[-1] == 1155800
    assert "--time" not in caplog.text
