"""Appending gives the network that one ingest of everything would, or refuses and says why."""

import json
import os
import shutil
from datetime import datetime, timedelta
from itertools import count, pairwise

import locket
import numpy as np
import pytest
import zarr

import distcent
from distcent import DistcentWarning, InputError, StoreError, ingest, open_zarr, read_events
from distcent.io.events.slicing import spool
from distcent.store import appending, layout, writing
from tests.paths import FROZEN_DATA
from tests.stores import contents, files_of

HEADER = "source,target,time,w,d\n"


@pytest.fixture(autouse=True)
def small_and_unsynced(monkeypatch):
    monkeypatch.setattr(writing, "CHUNK", 16)
    monkeypatch.setattr(writing, "EDGES_PER_RUN", 5)
    monkeypatch.setattr(os, "fsync", lambda _: None)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "net.zarr"


@pytest.fixture
def file(tmp_path):
    """Writes rows to a new file. Those that stop at the time have weight 1 and no duration."""
    numbers = count()

    def write(*rows):
        path = tmp_path / f"part{next(numbers)}.csv"
        lines = (row + ",1,0" * (row.count(",") == 2) + "\n" for row in rows)
        path.write_text(HEADER + "".join(lines), encoding="utf-8")
        return path

    return write


def random_rows(rng, times):
    """In order of time, with ties, repeats and self-loops, and new nodes all the way through."""
    names = rng.permutation([*map(str, range(8, 13)), "007", "n2", "n10", "Ann", "bob", "é", "z"])
    for row, tick in enumerate(np.sort(rng.integers(40, size=70)).tolist()):
        source, target = rng.choice(names[: 3 + row // 7], 2)
        time = {
            "numbers": tick - 11,
            "fractions": tick if tick < 20 else tick + 0.3,
            "unix": 1_700_000_000 + 1000 * tick,
            "hours": datetime(2024, 3, 29) + timedelta(hours=4 * tick),
            "months": datetime(2023, 11, 5) + timedelta(days=tick**2 // 2),
        }[times]
        yield f"{source},{target},{time},{rng.integers(9) / 4},{rng.integers(12)}"


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("times", "options"),
    [
        ("numbers", {}),
        ("numbers", {"window": 5, "weight": "w", "directed": False}),
        ("numbers", {"window": 3, "duration": "d", "weight": "w", "start": -13}),
        ("numbers", {"window": "4s", "origin": datetime(2020, 1, 1)}),
        ("numbers", {"window": 8, "bipartite": True, "directed": False}),
        ("fractions", {"weight": "w"}),
        ("fractions", {"window": 0.7}),
        ("unix", {"window": timedelta(hours=1)}),
        ("hours", {"directed": False}),
        ("hours", {"window": "1d", "timezone": "Europe/Paris", "weight": "w"}),
        ("months", {"window": "3mo"}),
        ("months", {"window": "1mo", "start": "2023-10-31"}),
    ],
)
def test_events_cut_anywhere_give_the_same_network(file, store, monkeypatch, times, options, seed):
    monkeypatch.setattr(spool, "SPILL_ROWS", 8 if seed else spool.SPILL_ROWS)
    rng = np.random.default_rng([seed, *repr(options).encode()])
    rows = list(random_rows(rng, times))
    cuts = [0, *np.sort(rng.choice(range(8, len(rows)), 3, replace=False)), len(rows)]
    for low, high in pairwise(cuts):
        repeated = options if seed or not low else {}
        grown = ingest(file(*rng.permutation(rows[low:high])), store, append=low > 0, **repeated)
    whole = read_events(file(*rows), **options)
    assert contents(grown) == contents(open_zarr(store)) == contents(whole)
    assert grown.labels.dtype == whole.labels.dtype and grown.times.dtype == whole.times.dtype
    assert distcent.broadcast(grown, decay=0.1).equals(distcent.broadcast(whole, decay=0.1))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (["a,b,1"], ["c,c,9"]),  # no new edge, but a node and slices
        (["a,b,1", "b,b,3"], ["b,a,3"]),  # the last window was empty
        (["e\u0301,f,1", "f,g,1", "g,e\u0301,2"], ["é,g,2"]),  # respelled, it sorts elsewhere
    ],
)
def test_unusual_parts(file, store, first, second):
    ingest(file(*first), store, window=1, directed=False)
    grown = ingest(file(*second), store, append=True)
    assert contents(grown) == contents(read_events(file(*first, *second), window=1, directed=False))


def test_snapshots_follow_the_stored_ones(store, tmp_path):
    texts = ["b c\nc d\n", "b c\nc d\n", "a b\n"]
    paths = [tmp_path / f"day{day}.txt" for day in range(3)]
    for day, (path, text) in enumerate(zip(paths, texts, strict=True)):
        path.write_text(text)
        grown = ingest(path, store, append=day > 0, snapshots=not day)
    assert contents(grown) == contents(read_events(paths, snapshots=True))
    with pytest.raises(InputError, match="already in the store"):
        ingest(paths[1], store, append=True)


def test_a_matrix_may_bring_the_first_weights(store, tmp_path):
    paths = [tmp_path / f"day{day}.npy" for day in range(3)]
    for day, weight in enumerate([1, 2.5, 1]):
        np.save(paths[day], weight * (1 - np.eye(4)))
        grown = ingest(paths[day], store, append=day > 0, snapshots=True)
    assert grown.weighted and contents(grown) == contents(read_events(paths, snapshots=True))


def test_the_first_files_settle_how_later_dates_are_read(file, store):
    ingest(file("a,b,25/01/2024"), store, window="1d")
    assert ingest(file("b,c,02/03/2024"), store, append=True).times[-1].month == 3


def test_a_node_list_holds_until_a_longer_one_is_given(file, store):
    rows = ["a,b,1", "b,c,1", "c,a,2"], ["c,b,3"], ["d,a,3"]
    ingest(file(*rows[0]), store, nodes=["c", "b", "a"])
    assert ingest(file(*rows[1]), store, append=True).labels.tolist() == ["c", "b", "a"]
    last = file(*rows[2])
    with pytest.raises(InputError, match=r"node list lacks.*'d'"):
        ingest(last, store, append=True)
    with pytest.raises(InputError, match="lacks the store's node 'c'"):
        ingest(last, store, append=True, nodes=["a", "b", "d"])
    whole = read_events(file(*rows[0], *rows[1], *rows[2]), nodes=["a", "d", "b", "c"])
    assert contents(ingest(last, store, append=True, nodes=["a", "d", "b", "c"])) == contents(whole)


@pytest.mark.parametrize(
    ("stored", "row", "given", "cause"),
    [
        ({"window": 10}, "a,c,19", {}, "last window, from 20, but .* window from 10"),
        ({"window": 10}, "a,c,-5", {}, "before its first window"),
        ({}, "a,c,24", {}, "last time, 25, but .* at 24"),
        ({}, "a,c,2024-01-01", {}, "plain numbers, but these are dates"),
        ({"window": 10}, "a,c,30", {"window": 5}, "with --window '10', .* with --window '5'"),
        ({}, "a,c,30", {"window": 5}, "with no --window"),
        ({}, "a,c,30", {"directed": False}, "is directed"),
        ({"directed": False}, "a,c,30", {"directed": True}, "is undirected"),
        ({}, "a,c,30", {"weight": "w"}, "with no --weight"),
        ({"weight": "w"}, "a,c,30", {"weight": "d"}, "with --weight 'w'"),
        ({"window": 10}, "a,c,30", {"duration": "d"}, "with no --duration"),
        ({"window": 10, "start": 0}, "a,c,30", {"start": 10}, "with --start '0'"),
        ({"source": 1, "target": 2}, "a,c,30", {"source": 2, "target": 1}, "with --source '1'"),
        ({}, "a,c,30", {"source": 2, "target": 1}, "with --(source 'source'|target 'target')"),
        ({}, "a,c,30", {"bipartite": True}, "with no --bipartite"),
        ({}, "a,c,30", {"timezone": "Asia/Tokyo"}, "with no --timezone"),
        ({}, "a,c,30", {"overwrite": True}, "only one"),
        ({}, "a,c,never", {}, "line 2"),
    ],
)
def test_a_refusal_gives_the_cause_and_changes_nothing(file, store, stored, row, given, cause):
    ingest(file("a,b,5", "b,c,25"), store, **stored)
    more = file(row)
    before = files_of(store.parent)
    with pytest.raises(InputError, match=cause):
        ingest(more, store, append=True, **given)
    assert files_of(store.parent) == before


def test_an_option_may_be_written_another_way(file, store):
    ingest(file("a,b,2024-01-01T05:00"), store, window="1h", start=datetime(2024, 1, 1))
    more = file("b,c,2024-01-01T07:00")
    assert ingest(more, store, append=True, window="60min", start="2024-01-01").n_slices == 8


def test_appending_needs_a_store_and_ingesting_over_one_points_to_it(file, store):
    with pytest.raises(StoreError, match="leave out --append"):
        ingest(file("a,b,1"), store, append=True)
    ingest(file("a,b,1"), store)
    with pytest.raises(StoreError, match=r"--append.*--overwrite"):
        ingest(file("a,b,2"), store)
    ingest(file("a,b,2"), store, append=True)
    assert ingest(file("a,b,3"), store, overwrite=True).n_slices == 1


def test_a_file_is_not_counted_twice(file, store):
    first, second = file("a,b,1"), file("a,b,2")
    ingest(first, store, window=10, weight="w")
    ingest(second, store, append=True)
    for again in (first, [file("a,b,3"), second], file("a,b,2")):
        with pytest.raises(InputError, match=r"part[013]\.csv are already in the store"):
            ingest(again, store, append=True)
    assert open_zarr(store).adjacency(0)[0, 1] == 2
    with pytest.warns(DistcentWarning, match="that file with more rows"):
        ingest(file("a,b,2", "a,b,4"), store, append=True)


def test_only_the_end_of_the_store_is_read_or_written(file, store, monkeypatch):
    ingest(file(*(f"n{k % 7},m{k % 5},{k // 2}" for k in range(800))), store, window=1, weight="w")
    before = {path: path.stat().st_ino for path in store.rglob("c/*")}
    fetched, fetch = set(), layout.fetch
    monkeypatch.setattr(layout, "fetch", lambda *place: fetched.add(place[1]) or fetch(*place))
    ingest(file("a,n3,399", "n1,b,400"), store, append=True)
    replaced = [path for path in before if path.stat().st_ino != before[path]]
    assert len(before) > 200 and len(replaced) < 12 and len(fetched) < 20


def test_zarr_itself_reads_an_appended_store(file, store):
    ingest(file("b,d,1"), store)
    ingest(file("c,a,2"), store, append=True)
    group = zarr.open_group(store, mode="r")
    labels = np.array(json.loads(group["labels"][:].tobytes()))
    assert [labels[group[end][:]].tolist() for end in ("source", "target")] == [[*"bc"], [*"da"]]
    assert labels[np.argsort(group["node"][:])].tolist() == [*"abcd"]


def test_the_fingerprint_follows_the_network_and_not_its_files(file, store, tmp_path):
    network = ingest(file("a,b,1", "b,c,2"), store)
    network.to_zarr(tmp_path / "copy")
    assert open_zarr(tmp_path / "copy").fingerprint == network.fingerprint
    part = network.reader()
    assert ingest(file("a,c,2"), store, append=True).fingerprint != network.fingerprint
    with pytest.raises(StoreError, match="appended to since"):
        part.read()


def test_a_version_1_store_can_be_appended_to(file, store):
    shutil.copytree(FROZEN_DATA / "version1.zarr", store)
    manifest = json.loads((store / "zarr.json").read_text())["attributes"]["distcent"]
    assert open_zarr(store).fingerprint == manifest["digest"]
    more = file("7,Ada,2024-03-04,2,0", "Abe,007,2024-03-06,4,0")
    with pytest.raises(InputError, match="Give --weight"):
        ingest(more, store, append=True)
    with pytest.warns(DistcentWarning, match="no record of the files"):
        network = ingest(more, store, append=True, weight="w")
    assert network.labels.tolist() == ["Ada", "007", 7, ("desk", 2.5), "Abe"]
    assert [array.tolist() for array in network.reader().read()] == [
        [0, 1, 3, 5],
        [0, 2, 3, 6, 7],
        [0, 1, 1, 2, 2, 3, 4],
        [1, 0, 2, 0, 3, 0, 1],
        [1.0, 0.5, 2.0, 2.0, 0.25, 3.0, 4.0],
    ]


def test_a_version_2_store_can_be_appended_to(file, store):
    shutil.copytree(FROZEN_DATA / "version2.zarr", store)
    with pytest.raises(InputError, match="already in the store"):
        ingest(
            file("Dot,Cy,2024-02-29,0.5,0", "Dot,Abe,2024-02-29,4,0", "Cy,Abe,2024-04-01,3,0"),
            store,
            append=True,
        )
    network = ingest(file("Cy,Abe,2024-04-30,2,0", "Al,Dot,2024-05-01,7,0"), store, append=True)
    assert network.labels.tolist() == ["Abe", "Al", "Bea", "Cy", "Dot"]
    assert (network.adjacency(3)[0, 3], network.adjacency(4)[1, 4]) == (5, 7)


def test_a_store_with_no_record_keeps_natural_order_and_its_windows(file, store):
    first, second = ["n9,n20,4", "n20,n9,11"], ["n10,n9,12", "n1,n20,40"]
    read_events(file(*first), window=7, start=3).to_zarr(store)
    whole = read_events(file(*first, *second), window=7, start=3)
    assert contents(ingest(file(*second), store, append=True)) == contents(whole)


def test_whole_numbers_stay_so_in_a_generated_store(file, store):
    distcent.generate("skewed", nodes=3, slices=2, store=store)
    network = ingest(file("10,2,2"), store, append=True)
    assert network.labels.tolist() == [0, 1, 2, 10] and network.adjacency(2)[2, 3] == 1


def test_two_appends_at_once_lose_nothing(file, store, monkeypatch):
    ingest(file("a,b,1"), store)
    with locket.lock_file(str(store / "lock")), pytest.raises(StoreError, match="Another process"):
        ingest(file("b,c,2"), store, append=True)
    write_files = appending.write_files

    def overtaken(*arguments):
        monkeypatch.setattr(appending, "write_files", write_files)
        manifest = write_files(*arguments)
        ingest(file("b,d,2"), store, append=True)
        return manifest

    monkeypatch.setattr(appending, "write_files", overtaken)
    with pytest.raises(StoreError, match="Another process"):
        ingest(file("b,c,2"), store, append=True)
    assert contents(open_zarr(store)) == contents(read_events(file("a,b,1", "b,d,2")))
