"""Reading, storing and appending events that take time."""

import json
import shutil
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import distcent
from distcent import DistcentWarning, InputError, StoreError, ingest, open_zarr, read_events
from distcent.io.events.slicing import spool
from distcent.store import layout, writing
from tests.commands import run
from tests.events import read
from tests.paths import FROZEN_DATA
from tests.stores import files_of

FLIGHTS = """origin,destination,departure_time,arrival_time
ALD,BRX,2024-05-06 08:00,2024-05-06 11:00
BRX,COV,2024-05-06 09:00,2024-05-06 10:00
COV,DUN,2024-05-06 10:15,2024-05-06 11:30
BRX,ELM,2024-05-06 12:00,2024-05-06 13:00
FEN,COV,2024-05-06 08:20,2024-05-06 10:40
ELM,FEN,2024-05-06 12:30,2024-05-06 13:50
"""
HEADER = "from,to,time,takes,w"


def trips(network):
    return [tuple(row) for row in network.to_dataframe().itertuples(index=False)]


def random_rows(seed, scale=1):
    """In order of departure, with repeats, self-loops and labels that turn up late."""
    rng = np.random.default_rng(seed)
    return [
        (*(f"n{9 - node}" for node in rng.integers(3 + time // 5, size=2)), time / scale, *rest)
        for time in sorted(rng.integers(30, size=120).tolist())
        for rest in [(rng.choice([0, 1, 2, 17]).item() / scale, int(rng.integers(1, 4)))]
    ]


def written(path, rows):
    lines = (",".join(cell if isinstance(cell, str) else f"{cell:g}" for cell in r) for r in rows)
    path.write_text("\n".join([HEADER, *lines]))
    return path


@pytest.mark.parametrize("window", [None, 4])
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("weight", [None, "w"])
@pytest.mark.parametrize("scale", [1, 10])
def test_every_way_of_reading_gives_the_literal_trips(
    window, directed, weight, scale, tmp_path, monkeypatch
):
    rows, expected, times = random_rows(0, scale), Counter(), set()
    for source, target, time, takes, w in random_rows(0):
        leaves, arrives = (t // (window or 1) * (window or 1) / scale for t in (time, time + takes))
        ends = (source, target) if directed else tuple(sorted([source, target]))
        times |= {leaves, arrives}
        if source != target:
            key = leaves, *ends, arrives
            expected[key] = expected[key] + w if weight else 1
    options = {"travel_time": "takes", "directed": directed, "weight": weight}
    options["window"] = window and window / scale
    file = written(tmp_path / "trips.csv", rows[::-1])
    networks = [read_events(file, **options)]
    monkeypatch.setattr(spool, "SPILL_ROWS", 8)
    networks.append(ingest(file, tmp_path / "spilled", **options))
    networks[0].to_zarr(tmp_path / "copy")
    for network in [*networks, open_zarr(tmp_path / "copy")]:
        found = [((round(t, 9), a, b, round(u, 9)), w) for a, b, t, w, u in trips(network)]
        assert found == sorted(expected.items())
        assert network.has_travel_times and "with travel times" in repr(network)
        assert network.times[-1] == pytest.approx(max(times))
        assert window or network.times.tolist() == sorted(times)


@pytest.mark.parametrize("window", [None, 4])
@pytest.mark.parametrize("seed", range(4))
def test_appending_gives_the_network_of_one_ingest(window, seed, tmp_path, monkeypatch):
    """With no window, later departures fall between the arrivals that the store already has."""
    monkeypatch.setattr(writing, "CHUNK", 16)
    monkeypatch.setattr(writing, "EDGES_PER_RUN", 10)
    rows, store = random_rows(seed, 1 + 9 * (seed == 3)), tmp_path / "store"
    options = {"travel_time": "takes", "window": window, "weight": "w", "directed": bool(seed % 2)}
    if seed == 2:  # a store that knows nothing of its files
        read_events(written(tmp_path / "0.csv", rows[:40]), **options).to_zarr(store)
    else:
        ingest(written(tmp_path / "0.csv", rows[:40]), store, **options)
    for low, high in [(40, 43), (43, 90), (90, 120)]:
        file = written(tmp_path / f"{low}.csv", rows[low:high])
        with warnings.catch_warnings(action="ignore"):
            grown = ingest(file, store, append=True, **options if seed == 2 else {})
        whole = read_events(written(tmp_path / "all.csv", rows[:high]), **options)
        assert (trips(grown), grown.times.tolist()) == (trips(whole), whole.times.tolist())
        assert grown.labels.tolist() == whole.labels.tolist()
    before = files_of(store)
    with pytest.raises(InputError, match="cannot be added before"):
        ingest(written(tmp_path / "early.csv", [("x", "y", -9, 99, 1)]), store, append=True)
    assert files_of(store) == before


def test_a_store_takes_only_events_of_its_own_kind(tmp_path):
    first, more = (written(tmp_path / f"{t}.csv", [("a", "b", t, 1, 1)]) for t in (1, 5))
    read_events(first, travel_time="takes").to_zarr(tmp_path / "trips")
    with pytest.raises(InputError, match=r"has travel times.*Give --arrival or --travel-time"):
        ingest(more, tmp_path / "trips", append=True)
    read_events(first).to_zarr(tmp_path / "calls")
    with pytest.raises(InputError, match=r"has no travel times.*Leave out"):
        ingest(more, tmp_path / "calls", append=True, travel_time="takes")


def test_only_travel_times_need_version_3(tmp_path, monkeypatch):
    file = written(tmp_path / "trips.csv", random_rows(0))
    for name, version in [(None, 1), ("takes", 3)]:
        ingest(file, tmp_path / "store", travel_time=name, overwrite=True)
        manifest = json.loads((tmp_path / "store" / "zarr.json").read_text())
        assert manifest["attributes"]["distcent"]["version"] == version
    monkeypatch.setattr(layout, "VERSION", 2)
    with pytest.raises(StoreError, match=r"format version 3.*Upgrade distcent"):
        open_zarr(tmp_path / "store")


def test_a_version_3_store_still_opens_and_grows(tmp_path):
    store = shutil.copytree(FROZEN_DATA / "version3.zarr", tmp_path / "store")
    expected = [("Cy", "Dot", 10, 1, 10), ("Cy", "Dot", 10, 2.5, 40), ("Abe", "Cy", 20, 4, 25)]
    assert trips(open_zarr(store)) == expected
    assert open_zarr(store).times.tolist() == [10, 20, 25, 40]
    grown = ingest(written(tmp_path / "more.csv", [("Bo", "Abe", 22, 8, 1)]), store, append=True)
    assert trips(grown) == [*expected, ("Bo", "Abe", 22, 1, 30)]


@pytest.mark.parametrize("arrival", [[0, 0], [0, 3]])
def test_arrivals_out_of_range_are_damage(arrival, tmp_path, monkeypatch):
    network = read(tmp_path, "from,to,time,takes\na,b,0,1\nb,c,1,1", travel_time="takes")
    network.reader().read_with_arrivals().arrival[:] = arrival
    with pytest.raises(StoreError, match="arrives before it leaves, or after"):
        network.to_zarr(tmp_path / "store")
    with monkeypatch.context() as careless:
        careless.setattr(layout, "arrival_fault", lambda *_: None)
        network.to_zarr(tmp_path / "store")
    with pytest.raises(StoreError, match="damaged: an edge arrives"):
        distcent.reach(open_zarr(tmp_path / "store"))


def test_a_timetable_from_the_command_line(tmp_path):
    (file := tmp_path / "flights.csv").write_text(FLIGHTS)
    timed = file, "--window", "5min", "--arrival", "arrival_time"
    facts = json.loads(run("info", *timed, "--json").out)
    assert (facts["nodes"], facts["edges"], facts["travel_times"]) == (6, 6, True)
    assert "with travel times" in run("info", *timed).out
    rows = run("reach", *timed, "--from", "ALD").rows()
    earliest = {row["node"]: row["earliest"][11:16] for row in rows if row["earliest"]}
    assert earliest == {"BRX": "11:00", "ELM": "13:00"}
    refused = run("trajectory", *timed)
    assert refused.status == 2 and "travel times, which trajectory cannot honour" in refused.err


def test_arrivals_and_travel_times_say_the_same(tmp_path):
    expected = trips(read(tmp_path, FLIGHTS, arrival="arrival_time"))
    frame = pd.read_csv(tmp_path / "events.csv", parse_dates=[2, 3])
    frame["takes"] = frame.pop("arrival_time") - frame["departure_time"]
    seconds = frame["takes"].dt.total_seconds()
    for takes in (frame["takes"], seconds, pd.to_datetime(seconds, unit="s").dt.strftime("%X")):
        found = distcent.from_dataframe(frame.assign(takes=takes), travel_time="takes")
        assert trips(found) == expected
    again = distcent.from_dataframe(found.to_dataframe(), arrival="arrival")
    assert trips(again) == expected


def test_a_trip_belongs_to_the_time_at_which_it_leaves(tmp_path):
    ends = {"start": "2024-05-06 09:00", "end": "2024-05-06 10:30", "window": "1h"}
    found = trips(read(tmp_path, FLIGHTS, arrival="arrival_time", **ends))
    assert [(a, b, t.hour, u.hour) for a, b, t, _, u in found] == [
        ("BRX", "COV", 9, 10),
        ("COV", "DUN", 10, 11),
    ]


@pytest.mark.parametrize(
    ("option", "cell", "fault"),
    [
        ("arrival", "4", "line 3: the arrival '4' is not at or after its departure"),
        ("arrival", "", "line 3: the arrival is empty"),
        ("travel_time", "-1", "line 3: the travel time '-1' is not a number or h:mm:ss of 0 or"),
    ],
)
def test_an_arrival_before_its_departure_is_a_bad_row(option, cell, fault, tmp_path):
    text = f"from,to,time,x\na,b,1,2\nb,c,5,{cell}\n"
    with pytest.raises(InputError, match=fault):
        read(tmp_path, text, **{option: "x"})
    with pytest.warns(DistcentWarning, match="Skipped 1 bad row"):
        assert read(tmp_path, text, skip_bad_rows=True, **{option: "x"}).n_edges == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"arrival": 4, "travel_time": 5}, "--arrival and --travel-time both"),
        ({"arrival": 4, "duration": 5, "window": 1}, "cannot also travel"),
        ({"travel_time": 4, "snapshots": True}, "Leave out --travel-time"),
        ({"travel_time": "delay"}, "no column 'delay' for --travel-time"),
        ({"travel_time": 3, "time": 3}, "--time and --travel-time are both column 3"),
    ],
)
def test_options_that_contradict_each_other(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"{HEADER}\na,b,1,2,3\n", **options)


@pytest.mark.parametrize(
    ("title", "options", "advice"),
    [
        ("arrival_time", {}, "give --arrival 'arrival_time'"),
        ("ArrTime", {"until": 4}, "give --arrival 'ArrTime'"),
        ("travel_time", {}, "give --travel-time 'travel_time'"),
        ("trip_duration", {"duration": 4}, "give --travel-time 'trip_duration'"),
        ("arrives", {"travel_time": 4}, "give it as --arrival"),
        ("travel_minutes", {"travel_time": 4}, "convert it first"),
    ],
)
def test_a_column_named_for_a_journey_gets_a_warning(title, options, advice, tmp_path):
    with pytest.warns(DistcentWarning, match=advice):
        read(tmp_path, f"from,to,t,{title}\na,b,1,2\nb,c,3,4\n", time=3, window=1, **options)


def test_other_columns_get_no_such_warning(tmp_path):
    with warnings.catch_warnings(action="error"):
        read(tmp_path, "from,to,t,arrival\na,b,1,Rome\nb,c,3,Oslo\n", window=1)
        read(tmp_path, "from,to,arrival_time\na,b,1\nb,c,3\n", window=1)
        read(tmp_path, "from,to,departure,travel_time\na,b,1,2\nb,c,3,4\n", travel_time=4)
