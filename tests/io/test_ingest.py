"""Streaming gives what reading into memory gives, and holds only a few rows at a time."""

import errno
import gc
import tempfile
import weakref

import numpy as np
import pytest

from distcent import InputError, ResourceError, StoreError, ingest, open_zarr, read_events
from distcent.io import ingest as ingesting
from distcent.io.events import progress
from distcent.io.events.formats import text
from distcent.io.events.slicing import pipeline, spool
from tests.events import contents

SPILL = 200


@pytest.fixture(autouse=True)
def little_memory(monkeypatch):
    monkeypatch.setattr(spool, "SPILL_ROWS", SPILL)
    monkeypatch.setattr(text, "BLOCK", 2000)


def lines(times, count=3000, nodes=60):
    rng = np.random.default_rng(3)
    source, target = rng.integers(nodes, size=(2, count))
    time = {
        "even": rng.integers(-500, 500, count),
        "distinct": rng.permutation(count) * 2**50,
        "fractions": rng.integers(-500, 500, count) / 10,
        "skewed": np.where(rng.random(count) < 0.9, 77, rng.integers(1000, size=count)),
    }[times]
    rows = zip(source, target, time, rng.random(count), rng.integers(-1, 30, count), strict=True)
    return [f"n{a},n{b},{t},{w},{d}\n" for a, b, t, w, d in rows]


def write(path, rows):
    path.write_text("source,target,time,w,d\n" + "".join(rows))
    return path


@pytest.mark.parametrize(
    ("times", "options"),
    [
        ("even", {"window": 10}),
        ("even", {"window": 10, "duration": "d", "weight": "w", "start": -93, "end": 400}),
        ("even", {"window": 10_000, "directed": False}),
        ("distinct", {}),
        ("fractions", {"weight": "w"}),
        ("fractions", {"window": 0.3}),
        ("skewed", {}),
        ("skewed", {"window": 5, "weight": "w", "directed": False}),
    ],
)
def test_neither_streaming_nor_any_order_changes_a_bit(tmp_path, times, options):
    rows = lines(times)
    wanted = read_events(write(tmp_path / "whole.csv", rows), **options)
    rows.reverse()
    parts = [write(tmp_path / f"part{n}.csv", rows[n::3]) for n in (2, 0, 1)]
    write(tmp_path / "part3.csv", [])
    network = ingest([tmp_path / "part*.csv", parts[0]], tmp_path / "store", **options)
    assert contents(network) == contents(wanted)
    assert network.dropped == wanted.dropped


@pytest.mark.parametrize(("times", "nodes"), [("even", 60), ("skewed", 60), ("skewed", 2)])
def test_no_sort_sees_more_than_a_few_spills_of_rows(tmp_path, monkeypatch, times, nodes):
    sizes, sort = [], pipeline.sorted_edges

    def counting(number, *others, **options):
        sizes.append(len(number))
        return sort(number, *others, **options)

    monkeypatch.setattr(pipeline, "sorted_edges", counting)
    ingest(write(tmp_path / "a.csv", lines(times, 6000, nodes)), tmp_path / "store")
    assert sum(sizes) >= 6000
    assert max(sizes) <= 3 * SPILL


def test_the_times_are_let_go_before_the_store_loads_them_again(tmp_path, monkeypatch):
    axes, write_store = [], ingesting.write_store

    def remembering(*arguments, axis, **options):
        axes.append(weakref.ref(axis))
        write_store(*arguments, axis=axis, **options)

    monkeypatch.setattr(ingesting, "write_store", remembering)
    monkeypatch.setattr(ingesting, "open_zarr", lambda _: [axis() for axis in axes])
    gc.disable()
    try:
        assert ingest(write(tmp_path / "a.csv", lines("distinct")), tmp_path / "store") == [None]
    finally:
        gc.enable()


def test_one_file_settles_the_date_order_of_another(tmp_path):
    (tmp_path / "a").write_text("from,to,date\nx,y,1/2/2024\n")
    (tmp_path / "b").write_text("date;to;from\n13/2/2024;x;y\n")
    assert read_events(tmp_path).times.month.tolist() == [2, 2]


def test_headerless_files_in_different_orders_are_refused(tmp_path):
    (tmp_path / "a").write_text("1 2 1700000000\n")
    (tmp_path / "b").write_text("1700000000 1 2\n")
    with pytest.raises(InputError, match="another order"):
        read_events(tmp_path)


def test_progress_goes_through_each_phase(tmp_path, monkeypatch, capsys):
    path, seen = write(tmp_path / "a.csv", lines("even")), {}
    ingest(path, tmp_path / "a", progress=lambda phase, x: seen.setdefault(phase, []).append(x))
    assert list(seen) == ["Reading events", "Sorting events", "Writing the store"]
    for shares in seen.values():
        assert shares == sorted(shares)
        assert shares[0] < 0.5 < shares[-1] == 1
    monkeypatch.setattr(progress, "_BAR_DELAY", 0)
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    ingest(path, tmp_path / "b", progress=True)
    assert "Writing the store" in capsys.readouterr().err


def test_a_failed_ingest_leaves_the_old_store_and_nothing_else(tmp_path, monkeypatch):
    good = write(tmp_path / "good.csv", lines("even"))
    bad = write(tmp_path / "bad.csv", [*lines("skewed"), "a,b,c,d,e\n"])
    wanted = contents(ingest(good, tmp_path / "store"))
    with pytest.raises(StoreError, match="--overwrite"):
        ingest(bad, tmp_path / "store")
    with pytest.raises(InputError, match="line 3002"):
        ingest(bad, tmp_path / "store", overwrite=True)

    def full_disk(**_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", full_disk)
    with pytest.raises(ResourceError, match="no room"):
        ingest(good, tmp_path / "store", overwrite=True)
    assert contents(open_zarr(tmp_path / "store")) == wanted
    assert {path.name for path in tmp_path.iterdir()} == {"good.csv", "bad.csv", "store"}
