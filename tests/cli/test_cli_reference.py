"""Real event files through the command line, against values from the literal definitions."""

import json
import math
import subprocess

import pytest

import distcent
from tests.commands import COMMAND, run
from tests.stores import contents


def without_columns(options):
    """Every case names its three columns first."""
    assert options[:6:2] == ["--source", "--target", "--time"]
    return options[6:]


@pytest.fixture(params=["named columns", "detected columns"])
def reading(request, expected):
    options = expected["options"]
    return [expected["path"], *(options if "named" in request.param else without_columns(options))]


def test_info(expected, reading):
    facts = json.loads(run("info", *reading, "--json").out)
    for name in ("nodes", "slices", "spectral_radius", "alpha"):
        assert facts[name] == pytest.approx(expected[name], rel=1e-11)
    assert facts["alpha_limit"] == pytest.approx(1 / expected["spectral_radius"], rel=1e-11)


@pytest.mark.parametrize("measure, by", [("nodal", "node"), ("temporal", "slice")])
def test_betweenness(expected, reading, measure, by):
    scores = run(f"{measure}-betweenness", *reading).column("score", by)
    assert len(scores) == expected[f"{by}s"]
    values = expected[f"{measure}_betweenness"]
    assert {key: scores[key] for key in values} == pytest.approx(values, abs=1e-9, rel=0)


@pytest.mark.parametrize("case", ["broadcast", "receive", "running_broadcast", "running_receive"])
def test_centrality(expected, reading, case):
    decay = ["--decay", expected["decay"]] if "running" in case else []
    logs = run(case.removeprefix("running_"), *reading, *decay).column("log10_raw")
    values = {node: -math.inf if log is None else log for node, log in expected[case].items()}
    assert {node: logs[node] for node in values} == pytest.approx(values, abs=1e-7, rel=0)


@pytest.mark.parametrize("name", ["manufacturing", "vast", "workplace"])
def test_every_listed_command(shared, tmp_path, name):
    case = json.loads((shared / "expected" / "runs" / f"{name}.json").read_text())
    assert (
        run("ingest", shared / "data" / case["file"], tmp_path / "s", *case["options"]).status == 0
    )
    found, wanted = {}, {}
    for listed in case["runs"]:
        rows = run(listed["command"], tmp_path / "s", *listed["options"]).rows()
        keys = [key for key in ("node", "slice", "source", "target") if key in rows[0]]
        values = {" ".join(row[key] for key in keys): float(row[listed["column"]]) for row in rows}
        if "--undirected" in case["options"]:  # a pair comes once, either way round
            values |= {" ".join(key.split()[::-1]): value for key, value in values.items()}
        for key, value in listed["values"].items():
            entry = listed["command"], *listed["options"], listed["column"], key
            found[entry], wanted[entry] = values[key], value
    assert len(wanted) > len(case["runs"])
    assert found == pytest.approx(wanted, abs=1e-9, rel=0)


@pytest.mark.parametrize(
    "name, source, target, time",
    [
        ("tnet_malawi_pilot.csv.gz", "id1", "id2", "contact_time"),
        ("soc-sign-bitcoinotc.csv", 1, 2, 4),
        ("copenhagen_calls.csv", 1, 2, 3),
    ],
)
def test_the_other_files_need_no_column_options(shared, tmp_path, name, source, target, time):
    path = shared / "data" / name
    assert run("ingest", path, tmp_path / "s", "--window", "1d").status == 0
    named = distcent.read_events(path, source=source, target=target, time=time, window="1d")
    assert contents(distcent.open_zarr(tmp_path / "s")) == contents(named)


def test_ambiguous_dates_are_refused_until_their_format_is_given(shared):
    command = ["nodal-betweenness", "--window", "30min", "--undirected"]
    resaved = shared / "data" / "vast_calls_resaved.csv"
    refusal = run(*command, resaved)
    assert (refusal.status, refusal.out) == (2, "")
    assert "ambiguous" in refusal.err and "--time-format" in refusal.err
    original = run(*command, shared / "data" / "vast_calls.csv").rows()
    assert len(original) == 400
    assert run(*command, resaved, "--time-format", "%m/%d/%Y %H:%M").rows() == original


def test_the_main_job_on_two_worker_processes(shared):
    job = ["nodal-betweenness", shared / "data" / "CollegeMsg.txt", "--window", "1d", "--workers=2"]
    assert "2 worker processes" in run(*job, "--dry-run").out
    done = subprocess.run([*COMMAND, *job], capture_output=True, text=True, check=True)
    header, *rows = (line.split(",") for line in done.stdout.splitlines())
    assert header == ["rank", "node", "score"]
    assert [int(row[0]) for row in rows] == list(range(1, 1900))
    scores = {node: float(score) for _, node, score in rows}
    values = json.loads((shared / "expected" / "college.json").read_text())["nodal_betweenness"]
    assert {node: scores[node] for node in values} == pytest.approx(values, abs=1e-9, rel=0)
    assert "Traceback" not in done.stderr
