"""Result files and terminal tables. Labels stay text in all of them."""

import errno
import json
import os

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import distcent
from distcent.io.results import write_result
from tests.commands import run, write_events
from tests.stores import files_of

FORMULAS = ["=1+1", "+4420", "-2+3", "@SUM(A1)", '=HYPERLINK("a","b")', " =1", "\t1", "\r1"]
HARMLESS = ["007", "NA", "-5", "a=b", "Zoë", 'say "hi", twice', "a\rb", "a\nb"]


def store_with(labels, path):
    ring = np.roll(np.eye(len(labels)), 1, axis=1)
    network = distcent.from_matrices([ring])
    network.labels = pd.Index(labels, dtype=object, tupleize_cols=False)
    network.to_zarr(path / "net.zarr")
    return path / "net.zarr"


def test_csv_disarms_formulas_unless_labels_must_be_exact(tmp_path):
    store = store_with(FORMULAS + HARMLESS, tmp_path)
    safe, exact = run("receive", store, "-q"), run("receive", store, "-q", "--exact-labels")
    assert set(safe.column("score")) == {f"'{label}" for label in FORMULAS} | set(HARMLESS)
    assert "apostrophe" in safe.err and "--exact-labels" in safe.err
    assert (set(exact.column("score")), exact.err) == (set(FORMULAS + HARMLESS), "")
    run("receive", store, "-o", tmp_path / "out.CSV")
    assert (tmp_path / "out.CSV").read_bytes().decode() == safe.out


@pytest.mark.parametrize("labels", [FORMULAS + HARMLESS, [3, 1, 2], ["1", 1, 2.5, ("a", 2)]])
def test_parquet_and_json_keep_labels_exact(tmp_path, labels):
    store = store_with(labels, tmp_path)
    wanted = sorted(map(json.dumps, labels))
    for name in ("out.json", "out.parquet"):
        assert run("receive", store, "-o", tmp_path / name)[:2] == (0, "")
    rows = json.loads((tmp_path / "out.json").read_text())["rows"]
    assert sorted(json.dumps(row["node"]) for row in rows) == wanted
    table = pd.read_parquet(tmp_path / "out.parquet")
    as_json = str if table.attrs.get("labels") == "json" else json.dumps
    assert sorted(map(as_json, table["node"].tolist())) == wanted


@pytest.mark.parametrize(
    "job, columns",
    [
        ("edge-betweenness", ["source", "target"]),
        ("group-betweenness --nodes==1+1", ["group"]),
        ("group-betweenness --best 2", ["node"]),
        ("sensitivity", ["node"]),
    ],
)
def test_every_column_of_labels_is_disarmed(tmp_path, job, columns):
    outcome = run(*job.split(), store_with(FORMULAS, tmp_path))
    cells = {row[column] for row in outcome.rows() for column in columns}
    assert cells <= {f"'{label}" for label in FORMULAS}
    assert outcome.err.count("apostrophe") == 1


def test_parquet_gives_both_ends_of_an_edge_one_type(tmp_path):
    ends = pd.MultiIndex.from_tuples([("a", 1), ("b", "1")], names=["source", "target"])
    write_result(pd.DataFrame({"rank": [1, 2], "score": 0.5}, ends), tmp_path / "out.parquet")
    table = pd.read_parquet(tmp_path / "out.parquet")
    assert table.attrs["labels"] == "json"
    assert table[["source", "target"]].to_numpy().tolist() == [['"a"', "1"], ['"b"', '"1"']]


def test_parquet_and_json_record_the_run_at_full_precision(tmp_path):
    events = write_events(tmp_path / "e.csv", [("a", "b", 0), ("b", "c", 61), ("b", "a", 70)])
    for name in ("out.json", "out.parquet"):
        run("broadcast", events, "--window=1min", "--alpha=.3", "--decay=1", "-o", tmp_path / name)
    result = distcent.broadcast(distcent.read_events(events, window="1min"), alpha=0.3, decay=1)
    document = json.loads((tmp_path / "out.json").read_text(), parse_constant=pytest.fail)
    table = pd.read_parquet(tmp_path / "out.parquet")
    metadata = json.loads(pq.read_schema(tmp_path / "out.parquet").metadata[b"distcent"])
    for facts in (document, table.attrs, metadata):
        recorded = [facts[name] for name in ("alpha", "window", "method", "version")]
        assert recorded == [0.3, "1min", "backsubstitution", distcent.__version__]
    assert list(table) == list(document["rows"][0]) == ["rank", "node", "score", "log10_raw"]
    assert [row["score"] for row in document["rows"]] == list(table.score) == list(result.score)
    assert (document["rows"][-1]["log10_raw"], table["log10_raw"].iloc[-1]) == (None, -np.inf)


@pytest.mark.parametrize("start", ["2024-03-04T00:00:00Z", "2024-03-04T00:00:00.000000001Z"])
def test_dates_are_written_in_iso_8601(tmp_path, start):
    result = pd.DataFrame({"start": [pd.Timestamp(start)], "score": [0.1]}).rename_axis("slice")
    for name in ("out.csv", "out.json", "out.parquet"):
        write_result(result, tmp_path / name)
    assert (tmp_path / "out.csv").read_text() == f"slice,start,score\n0,{start},0.1\n"
    assert json.loads((tmp_path / "out.json").read_text())["rows"][0]["start"] == start
    assert pd.read_parquet(tmp_path / "out.parquet")["start"][0] == pd.Timestamp(start)


@pytest.mark.parametrize(
    "option, name", [("-o", "a.csv"), ("-o", "a.parquet"), ("--plot", "a.png")]
)
def test_a_full_disk_keeps_the_earlier_file(tmp_path, monkeypatch, option, name):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    store = store_with(["a", "b", "c"], tmp_path)
    (tmp_path / name).write_text("earlier")
    before = files_of(tmp_path)
    monkeypatch.setattr(os, "fsync", full)
    outcome = run("receive", store, option, tmp_path / name)
    assert outcome.status == 1 and "no room" in outcome.err
    assert files_of(tmp_path) == before


def test_a_terminal_gets_a_short_table_with_labels_as_typed(tmp_path, monkeypatch):
    monkeypatch.setenv("TERM", "dumb")
    labels = ["[bold]x[/bold]", "[/]", ":smile:", "\x1b[2J", "=1", *map(str, range(30))]
    store = store_with(labels, tmp_path)
    outcome = run("receive", store, "--decay", 0, "--alpha", 1e-30, terminal=True)
    assert outcome.out.split()[:4] == ["rank", "node", "score", "log10_raw"]
    assert {*labels[:3], r"\x1b[2J", "=1"} <= set(outcome.out.split())
    assert "first 20 of 35 rows" in outcome.out and "\x1b" not in outcome.out


def test_a_terminal_gets_the_highest_slices_in_time_order(tmp_path, monkeypatch):
    monkeypatch.setenv("TERM", "dumb")
    events = write_events(tmp_path / "e.csv", [("a", "b", 0), ("b", "c", 99)])
    lines = run("temporal-betweenness", events, "--window", 1, terminal=True).out.splitlines()
    assert lines[-2].split()[0] == "99" and "highest-scoring 20 of 100" in lines[-1]


def test_a_terminal_follows_a_few_nodes_through_time(tmp_path, monkeypatch):
    monkeypatch.setenv("TERM", "dumb")
    events = write_events(tmp_path / "e.csv", [("a", "b", 0), ("b", "[c]", 33), ("a", "b", 99)])
    job = ["trajectory", events, "--window", 1, "--decay", 0.1, "--normalize", "none", "--alpha", 2]
    head, _, *rows, remark = run(*job, "--nodes", "b,[c]", terminal=True).out.splitlines()
    assert head.split() == ["slice", "start", "node", "b", "node", "[c]"]
    peak_of_b = {row.split()[0]: row.split()[2] for row in rows}
    assert len(rows) == 21 and peak_of_b["33"] == "2" and {"0", "99"} <= peak_of_b.keys()
    assert "200 rows" in remark


def test_a_terminal_gets_the_leaders_of_each_period(tmp_path, monkeypatch):
    monkeypatch.setenv("TERM", "dumb")
    rows = [("a", "b", 0), ("b", "c", 1), ("b", "c", 4), ("c", "a", 5)]
    job = ["nodal-betweenness", write_events(tmp_path / "e.csv", rows), "--window", 1, "--every", 2]
    lines = run(*job, terminal=True).out.splitlines()
    shown = [line.split() for line in lines[2:-1]]
    assert shown == [["0", "0", "0.5", "b"], ["1", "2", "0"], ["2", "4", "0.5", "c"]]


def test_control_characters_in_notes_and_errors_are_spelled_out(tmp_path):
    events = write_events(tmp_path / "\x1b[2J.csv", [("a", "b", 0), ("b", "c", 1)])
    outcome = run("receive", events, "-o", tmp_path / "out.csv")
    assert r"\x1b[2J" in outcome.err and "\x1b" not in outcome.err
    outcome = run("receive", "[red]\x07.csv")
    assert r"[red]\x07.csv" in outcome.err


def test_a_narrow_terminal_folds_labels_and_cuts_none(tmp_path, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "40")
    store = store_with([f"a-long-label-that-ends-in-{end}" for end in "XYZ"], tmp_path)
    shown = run("receive", store, terminal=True).out
    assert "…" not in shown and {*"XYZ"} <= {*shown}
