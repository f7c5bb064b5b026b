"""explain, routes, reach and significance from the command line: columns, views and pictures."""

import json
import re
import runpy

import pandas as pd
import pytest

import distcent
from tests.commands import run, write_events
from tests.paths import ROOT

JOBS = {
    "explain": ("--node Quinn --alpha auto", "part,label,score"),
    "routes": ("--from north-0 --to east-1 --alpha auto", "rank,share,step,source,target,time"),
    "reach": ("--from Quinn --slices 0:30", "rank,node,reaches,reached_by,earliest"),
    "significance": ("--draws 3 --alpha 0.2", "rank,node,score,expected,low,high,p,q"),
}
every_job = pytest.mark.parametrize("name", JOBS)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    runpy.run_path(str(ROOT / "docs" / "demo.py"))["write_call_log"](folder / "calls.csv")
    distcent.ingest(folder / "calls.csv", folder / "calls.zarr", window="1h")
    return folder / "calls.zarr"


@every_job
def test_every_destination_has_the_same_table(name, store, tmp_path):
    command, header = [name, store, *JOBS[name][0].split()], JOBS[name][1]
    piped = run(*command)
    assert piped.out.startswith(header + "\n")
    assert run(*command, "-o", tmp_path / "a.json", "--plot", tmp_path / "a.svg").status == 0
    assert run(*command, "-o", tmp_path / "a.parquet").status == 0
    rows = json.loads((tmp_path / "a.json").read_text())["rows"]
    as_text = [{k: "" if v is None else str(v) for k, v in row.items()} for row in rows]
    assert as_text == piped.rows()
    table = pd.read_parquet(tmp_path / "a.parquet")
    assert list(table) == header.split(",")
    assert table.iloc[:, 1].tolist() == [
        row[table.columns[1]] if name == "routes" else text[table.columns[1]]
        for row, text in zip(rows, as_text, strict=True)
    ]
    assert "Quinn" in (tmp_path / "a.svg").read_text()


@every_job
def test_a_dry_run_plans_and_a_checkpoint_resumes(name, store, tmp_path, client):
    command = [name, store, *JOBS[name][0].split()]
    assert "estimated time" in run(*command, "--dry-run").out
    first = run(*command, "--checkpoint", tmp_path, "--scheduler", client.scheduler.address)
    saved = {file: file.stat().st_mtime_ns for file in (tmp_path / "pieces").iterdir()}
    assert run(*command, "--checkpoint", tmp_path).rows() == first.rows()
    assert saved and saved == {f: f.stat().st_mtime_ns for f in (tmp_path / "pieces").iterdir()}
    assert run(*command, "--checkpoint", tmp_path, "--strict").status == 2


def test_a_terminal_gets_a_line_for_each_route(tmp_path):
    rows = [("A", "Quinn", "2024-03-04 09:00"), ("Quinn", "B", "2024-03-04 14:30")]
    calls = write_events(tmp_path / "calls.csv", [*rows, ("A", "B", "2024-03-05 08:00")])
    shown = run("routes", calls, "--from", "A", "--to", "B", "--alpha", 0.25, terminal=True).out
    assert shown.splitlines() == [
        "80%  A → B          2024-03-05 08:00",
        "20%  A → Quinn → B  2024-03-04 09:00, 14:30",
        "Other routes have 0% of the walks.",
    ]
    piped = run("routes", calls, "--from", "A", "--to", "B", "--alpha", 0.25, "--top", 1)
    assert "leave out 20% of the walks" in piped.err


def test_a_node_that_is_never_reached_has_no_time(tmp_path):
    for times in ([1, 2], [0.5, 1.5], ["2024-03-04T00:00:00Z", "2024-03-05T00:00:00Z"]):
        calls = write_events(tmp_path / "c.csv", [("a", "b", times[0]), ("b", "c", times[1])])
        assert [row["earliest"] for row in run("reach", calls).rows()] == ["", *map(str, times)]
        assert not re.search("nan|NaT|NA|None", run("reach", calls, terminal=True).out)
        assert {row["earliest"] for row in run("reach", calls, "--from", "c").rows()} == {""}


def test_labels_stay_text_in_an_explanation(tmp_path):
    calls = write_events(tmp_path / "calls.csv", [("=1+1", "$b$", 1), ("$b$", "\x1b[2J", 2)])
    command = "explain", calls, "--node", "$b$"
    assert "'=1+1" in run(*command).out and "\x1b[2J" not in run(*command, terminal=True).out
    assert run(*command, "--plot", tmp_path / "why.png", "--highlight", "=1+1").status == 0


@pytest.mark.parametrize("name", ["hospital", "kuopio", "manufacturing", "vast"])
def test_every_reference_run(shared, tmp_path, name):
    case = json.loads((shared / "expected" / "timed" / f"{name}.json").read_text())
    assert (
        run("ingest", shared / "data" / case["file"], tmp_path / "s", *case["options"]).status == 0
    )
    found, wanted = {}, {}
    for number, listed in enumerate(case["runs"]):
        rows = run(listed["command"], tmp_path / "s", *listed["options"]).rows()
        keys = [k for k in ("node", "slice", "source", "target", "part", "label") if k in rows[0]]
        values = {" ".join(row[key] for key in keys): float(row[listed["column"]]) for row in rows}
        if "--undirected" in case["options"]:  # a pair comes once, either way round
            values |= {" ".join(key.split()[::-1]): value for key, value in values.items()}
        for key, value in listed["values"].items():
            found[number, key], wanted[number, key] = values[key], value
    assert len(wanted) > 60
    assert found == pytest.approx(wanted, abs=1e-9, rel=0)
