"""--sql: any input, labels as written, bad queries, and stores that keep their query."""

import json
import sys
import tempfile

import pandas as pd
import pytest

from distcent import DistcentWarning, InputError, ResourceError, from_dataframe, ingest, read_events
from distcent.io.events.formats import query, text
from tests.commands import run
from tests.events import CASES, contents, edges, read
from tests.resaved import CLEAN, RESAVED, written

EVERYTHING = "FROM events"
CALLS = "from,to,time,cost\n007,7,1,5\n7,NA,2,\nNA,007,3,50\n"


@pytest.mark.parametrize("resave", RESAVED)
def test_the_input_is_what_the_reader_makes_of_the_file(resave, tmp_path):
    content, options = RESAVED[resave](written(*CLEAN["csv"])), {"window": "1d", "weight": 4}
    expected = contents(read(tmp_path, content, **options))
    assert contents(read(tmp_path, content, sql=EVERYTHING, **options)) == expected


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("events.jsonl", {"window": "1h"}),
        ("json_array.json", {"window": "1d"}),
        ("dynamic.gexf", {"window": 1}),
        ("nx_default.edgelist", {"window": 1}),
        ("onoff.txt", {"window": 1}),
        ("daily.zip", {"window": 1}),
        ("partitioned", {"window": "1d"}),
        ("snapshots", {"snapshots": True}),
        ("stack.npy", {"snapshots": True}),
    ],
)
def test_every_format_can_be_queried(name, options):
    expected, found = (read_events(CASES / name, sql=sql, **options) for sql in (None, EVERYTHING))
    assert edges(found) == edges(expected)
    assert (found.n_slices, found.directed) == (expected.n_slices, expected.directed)


def test_labels_stay_as_written_and_empty_cells_are_null(tmp_path):
    network = read(tmp_path, CALLS, window=1, sql="FROM events WHERE cost IS NULL OR cost::INT < 9")
    assert list(edges(network)) == [(0, "007", "7"), (1, "7", "NA")]


def test_columns_with_no_name_of_their_own(tmp_path):
    swapped = "SELECT column2, column1, column3 FROM events"
    found = edges(read(tmp_path, "a b 1\nb c 2", sql=swapped, window=1))
    assert list(found) == [(0, "b", "a"), (1, "c", "b")]
    twice = "SELECT id AS source, column2 AS target, time FROM events"
    assert read(tmp_path, "id,ID,time\na,b,1\nb,c,2", sql=twice, window=1, header=True).n_edges == 2
    members = "SELECT a.who, b.who, a.day AS time FROM events a JOIN events b USING (day)"
    assert read(tmp_path, "who,day\nann,1\nbo,1\nbo,2", sql=members, window=1).n_edges == 2


def test_frames_and_parquet_keep_their_types(tmp_path):
    times = pd.to_datetime(["2024-01-01 23:30", "2024-01-02 00:30"]).tz_localize("Europe/Paris")
    frame = pd.DataFrame({"from": [1, 2], "to": [2, 3], "time": times})
    frame = frame.assign(end=times + pd.Timedelta("2h"), pause=pd.Timedelta("90min"))
    options = {"window": "1h", "duration": "lasts"}
    expected = contents(from_dataframe(frame, window="1h", until="end"))
    lasting = 'SELECT "from", "to", time, "end" - time AS lasts FROM events WHERE "from" + 1 = "to"'
    assert contents(from_dataframe(frame, sql=lasting, **options)) == expected
    frame.to_parquet(tmp_path / "calls.parquet")
    paused = 'SELECT "from", "to", time, pause + 1800 AS lasts FROM events'
    assert read_events(tmp_path / "calls.parquet", sql=paused, **options).n_edges == len(
        expected[2]
    )


def test_names_and_cells_never_enter_a_query(tmp_path, monkeypatch):
    hostile = "x'); SELECT error('ran'); --"
    (folder := tmp_path / "it's [a] *").mkdir()
    (folder / "');.csv").write_text(f'from\tto\ttime\t"a""; {hostile}"\n{hostile}\tb\t1\tx\n')
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    assert read_events(folder / "');.csv", sql=EVERYTHING).labels.tolist() == ["b", hostile]
    assert [path.name for path in folder.iterdir()] == ["');.csv"]


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("SELEC 1", r"(?s)columns 'from', 'to', 'time', 'cost'.*Parser Error"),
        ("SELECT caller FROM events", r"(?s)columns 'from'.*Binder Error.*caller"),
        ('FROM events WHERE "from"::INT > 0', r"(?s)columns 'from'.*Conversion Error.*NA"),
        ("FROM tables", "Catalog Error"),  # one of our own variables has this name
        ("FROM events WHERE false", "gives no rows"),
        ("INSTALL httpfs", "one SELECT query"),
        ("FROM events; COPY events TO 'copy.csv'", "one SELECT query"),
        ("", "one SELECT query"),
        ("SELECT 1 AS source", "the result of --sql has no columns that look like"),
        (
            "SELECT * REPLACE (cost AS time) FROM events",
            "the result of --sql, row 2: the time is empty",
        ),
        (5, "a query as text"),
    ],
)
def test_a_bad_query_says_why(sql, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, CALLS, sql=sql)


def test_no_extension_is_installed_or_loaded(tmp_path):
    settings = ", ".join(
        f"current_setting('auto{verb}_known_extensions')" for verb in ("install", "load")
    )
    network = read(
        tmp_path, CALLS, sql=f"SELECT concat({settings}) AS source, 'b' AS target, 1 AS time"
    )
    assert network.labels.tolist() == ["b", "falsefalse"]


def test_what_is_missing_or_too_large_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(query._SETTINGS, "memory_limit", "20MB")
    with pytest.raises(ResourceError, match="Out of Memory"):
        read(tmp_path, CALLS, sql="SELECT list(range::VARCHAR) FROM range(20_000_000)")
    monkeypatch.setitem(sys.modules, "duckdb", None)
    with pytest.raises(InputError, match=r"needs DuckDB.*distcent\[sql\]"):
        read(tmp_path, CALLS, sql=EVERYTHING)


def test_bad_rows_of_the_input_are_named_by_their_own_lines(tmp_path):
    content = CALLS + "# a note\na,b\nc\n"
    with pytest.raises(InputError, match=r"events\.csv, line 6: there should be 4 cells"):
        read(tmp_path, content, sql=EVERYTHING)
    with pytest.warns(DistcentWarning, match=r"Skipped 2 bad row\(s\).*events\.csv, line 6"):
        network = read(tmp_path, content, sql=EVERYTHING, skip_bad_rows=True, window=1)
    assert network.dropped == {"bad rows": 2, "comment lines": 1}


def test_files_are_one_table_in_any_order_of_columns(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK", 40)
    monkeypatch.setattr(text, "COMPILED_BLOCK", 1)  # whole numbers then come as integers
    (tmp_path / "a.csv").write_text("from,to,time\n" + "1,2,3\n" * 30 + "01,2,3\n")
    (tmp_path / "b.csv").write_text("Time,to,from\n4,1,2\n")
    with pytest.warns(DistcentWarning, match="look alike"):
        found = edges(read_events(tmp_path, sql=EVERYTHING))
    assert set(found) == {(0, "1", "2"), (0, "01", "2"), (1, "2", "1")}
    (tmp_path / "c.csv").write_text("from,to,time,more\n1,2,3,4\n")
    with pytest.raises(InputError, match=r"c\.csv has other columns"):
        read_events(tmp_path, sql=EVERYTHING)


def test_a_store_keeps_its_query(tmp_path):
    for day, rows in enumerate(["a,b,1,5\nb,x,1,0", "b,c,2,5\nx,a,2,0", "c,a,3,5"]):
        (tmp_path / f"{day}.csv").write_text(f"from,to,time,cost\n{rows}\n")
    store, paid = tmp_path / "store", "FROM events WHERE cost::INT > 0"
    assert run("ingest", tmp_path / "0.csv", store, "--sql", paid, "--window", 1).status == 0
    manifest = json.loads((store / "zarr.json").read_text())["attributes"]["distcent"]
    assert manifest["provenance"]["options"]["sql"] == paid
    assert list(edges(ingest(tmp_path / "1.csv", store, append=True))) == [
        (0, "a", "b"),
        (1, "b", "c"),
    ]
    with pytest.raises(InputError, match="were read with --sql"):
        ingest(tmp_path / "2.csv", store, append=True, sql=EVERYTHING)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["0.csv", "1.csv", "2.csv", "store"]
    assert "cannot take --sql" in run("info", store, "--sql", EVERYTHING).err
