"""Lengths of time against the slices of an axis."""

import pandas as pd
import pytest

from distcent import InputError, from_dataframe

PARIS = "Europe/Paris"
DATES = ["2024-03-29 22:00", "2024-03-30 10:00", "2024-04-01 00:30"]
UNIX = [1706745599, 1706745600, 1714521600]  # the last second of January, 1 February, 1 May


def axis(times, **options):
    return from_dataframe(pd.DataFrame({"from": 0, "to": 1, "time": times}), **options).axis


@pytest.mark.parametrize(
    ("times", "options", "length", "numbers", "starts"),
    [
        (DATES, {"window": "1h"}, "1d", [0, 2, 26, 50], "03-29 03-30 03-31 04-01"),
        (
            DATES,
            {"window": "1h", "timezone": PARIS},
            "1d",
            [0, 2, 26, 49],
            "03-29 03-30 03-31 04-01",
        ),
        (DATES, {"window": "1d", "timezone": PARIS}, "1mo", [0, 3], "03-01 04-01"),
        (DATES, {"window": "1d", "timezone": PARIS}, 3, [0, 3], "03-29 04-01"),
        (
            DATES,
            {"window": "1h", "start": "2024-03-29T21:30"},
            "1d",
            [0, 24, 48],
            "03-29 03-30 03-31",
        ),
        (DATES, {"window": "1h", "start": "2024-03-25"}, "1w", [0, 168], "03-25 04-01"),
        (DATES, {"window": "1h"}, "2d", [0, 26], "03-29 03-31"),
        (DATES, {"window": "1d", "timezone": PARIS}, "2d", [0, 2], "03-29 03-31"),
        (UNIX, {}, "1w", [0, 2], [1706659200, 1714521600]),
        (DATES, {"window": "1mo"}, "3mo", [0, 1], "01-01 04-01"),
        (DATES, {}, "1d", [0, 1, 2], "03-29 03-30 04-01"),
        (UNIX, {}, "1mo", [0, 1, 2], [1704067200, 1706745600, 1714521600]),
        ([0.1, 0.29, 0.3], {}, 0.1, [0, 1, 2], [0.1, 0.2, 0.3]),
        ([0.05, 0.65], {"window": "100ms"}, "300ms", [0, 3, 6], [0, 0.3, 0.6]),
    ],
)
def test_periods(times, options, length, numbers, starts):
    slices = axis(times, **options)
    first, found = slices.periods(0, slices.count, length)
    assert first.tolist() == numbers
    if slices.dated:
        assert " ".join(found.strftime("%m-%d")) == starts
    else:
        assert found.tolist() == pytest.approx(starts, abs=1e-12, rel=0)


def test_periods_of_a_range_lie_where_those_of_the_whole_do():
    assert axis(DATES, window="1h").periods(5, 30, "1d")[0].tolist() == [5, 26]


@pytest.mark.parametrize(
    ("times", "window", "length", "message"),
    [
        (DATES, "1h", "90min", "whole number"),
        (DATES, "1h", "30min", "whole number"),
        (DATES[:1], "1h", "90min", "whole number"),
        (DATES, "1h", 1.5, "whole number"),
        (DATES, "5d", "1mo", "whole number"),
        (DATES, "1mo", "1d", "whole number"),
        ([1, 9], "1s", "1mo", "needs dates"),
        ([1, 9], 1, "1h", "has a unit"),
        ([1, 9], 1, "often", "--every 'often' cannot be used"),
    ],
)
def test_lengths_that_do_not_fit(times, window, length, message):
    slices = axis(times, window=window)
    with pytest.raises(InputError, match=message):
        slices.periods(0, slices.count, length)


def test_the_slice_at_a_time():
    months = axis(DATES, window="1mo", timezone=PARIS)
    times = [
        "2024-02-29 23:59",
        "2024-03-31 23:59",
        "2024-03-31 22:00Z",
        "2024-04-30",
        "2024-05-01",
    ]
    assert [months.slice_at(pd.Timestamp(time)) for time in times] == [-1, 0, 1, 1, 2]
    assert axis([0, 0.5], window=0.1).slice_at(0.3) == 3
