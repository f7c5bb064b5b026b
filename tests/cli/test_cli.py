"""The command's manners: options, statuses, messages, and never half a result."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pandas as pd
import pytest
import zarr

import distcent
from distcent.models.families import MODELS
from distcent.options import storing as options
from tests.commands import COMMAND, run, write_events
from tests.stores import contents, files_of

EVENTS = [("a", "b", 0), ("b", "a", 1), ("b", "c", 12), ("c", "d", 31), ("d", "a", 35)]
MEASURES = ["nodal-betweenness", "temporal-betweenness", "broadcast", "receive", "supra"]
MEASURES += ["edge-betweenness", "sensitivity"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_events(tmp_path / "calls.csv", EVENTS)
    distcent.ingest("calls.csv", "calls.zarr", window=10)
    return tmp_path


def test_help_has_examples_and_imports_no_numerical_stack():
    script = """
import sys
from distcent.cli import main
for command in [[], *([name] for name in sys.argv[1:])]:
    try:
        main([*command, "--help"])
    except SystemExit as ending:
        assert ending.code == 0
print({"numpy", "pandas", "scipy", "numba", "dask", "zarr", "pyarrow"} & set(sys.modules))
"""
    commands = [*MEASURES, "group-betweenness", "trajectory", "info", "ingest", "generate"]
    shown = subprocess.check_output([sys.executable, "-c", script, *commands], text=True)
    assert shown.count("examples:\n  distcent ") == 1 + len(commands)
    assert shown.endswith("set()\n")


def test_version():
    assert run("--version").out == f"distcent {distcent.__version__}\n"


@pytest.mark.parametrize(
    "command, header",
    [
        ("nodal-betweenness", "rank,node,score"),
        ("nodal-betweenness --samples 3 --seed 1", "rank,node,score,low,high"),
        ("temporal-betweenness", "slice,start,score"),
        ("temporal-betweenness --samples 3", "slice,start,score,low,high"),
        ("broadcast", "rank,node,score,log10_raw"),
        ("receive", "rank,node,score,log10_raw"),
        ("supra", "rank,node,score"),
    ],
)
def test_a_store_and_its_event_file_give_the_same_table(command, header):
    outcome = run(*command.split(), "calls.zarr")
    assert outcome.out.splitlines()[0] == header
    assert len(outcome.rows()) == 4  # as many slices as nodes, the empty one included
    assert outcome.out == run(*command.split(), "calls.csv", "--window", 10).out


@pytest.mark.parametrize(
    "typed, keywords",
    [
        ("nodal-betweenness --nodes b,c --alpha .2", {"nodes": ["b", "c"], "alpha": 0.2}),
        ("nodal-betweenness --alpha 0 --slices 1:", {"alpha": 0, "slices": (1, 4)}),
        ("temporal-betweenness --alpha-factor .5", {"alpha_factor": 0.5}),
        ("temporal-betweenness --strict --alpha 3", {"strict": True, "alpha": 3}),
        ("group-betweenness --nodes b,c --alpha auto", {"nodes": ["b", "c"], "alpha": "auto"}),
        ("broadcast --alpha auto --strict", {"alpha": "auto", "strict": True}),
        ("broadcast --slices 1: --normalize max", {"slices": (1, 4), "normalize": "max"}),
        ("broadcast --half-life 2 --slices :2", {"half_life": 2, "slices": (0, 2)}),
        ("receive --decay .3 --slices-per-partition 1", {"decay": 0.3}),
        ("receive --method splitting --tol 1e-3", {"method": "splitting", "tol": 1e-3}),
    ],
)
def test_options_mean_what_the_keywords_mean(typed, keywords):
    name = typed.split()[0].replace("-", "_")
    result = getattr(distcent, name)(distcent.open_zarr("calls.zarr"), **keywords)
    printed = run(*typed.split(), "calls.zarr").column("score", result.index.name)
    assert list(printed.items()) == [(str(key), score) for key, score in result["score"].items()]


def test_a_trajectory_as_a_table_and_as_zarr():
    job = ["trajectory", "calls.zarr", "--measure", "receive", "--decay", 0.1]
    rows = run(*job).rows()
    assert list(rows[0]) == ["slice", "start", "node", "score", "log10_raw"]
    at_the_end = run("receive", "calls.zarr", "--decay", 0.1).column("score")
    assert run(*job, "--at", 3).column("score") == pytest.approx(at_the_end, rel=1e-12)
    assert run(*job, "--at", "0,12.5", "--nodes", "b").rows() == [rows[1], rows[5]]
    statuses = [run(*job, "-o", "s.zarr", *more).status for more in ([], [], ["--overwrite"])]
    assert statuses == [0, 2, 0]
    stored = zarr.open_group("s.zarr", mode="r")["score"][:]
    assert stored.ravel().tolist() == [float(row["score"]) for row in rows]


def test_joint_supra_scores_have_a_row_for_each_node_and_slice():
    job = ["supra", "calls.zarr", "--blocks", "adjacency", "--epsilon", 2, "--supra-factor", 0.5]
    joint = run(*job, "--scores", "joint").rows()
    assert (list(joint[0]), len(joint)) == (["slice", "start", "node", "score"], 16)
    total = sum(float(row["score"]) for row in joint if row["node"] == "b")
    assert total == pytest.approx(run(*job).column("score")["b"])


@pytest.mark.parametrize(
    "command, header, rows",
    [
        ("nodal-betweenness --every 2", "period,start,rank,node,score", 8),
        ("edge-betweenness --alpha 0", "rank,source,target,score", 5),
        ("group-betweenness --nodes a,b", "group,size,score,lost", 1),
        ("group-betweenness --groups roles.csv", "group,size,score,lost", 2),
        ("group-betweenness --best 2 --strict", "step,node,score,lost", 2),
        ("sensitivity --strict", "window,alpha,walk_length,rank,node,score", 12),
    ],
)
def test_each_shape_has_its_columns_in_every_format(command, header, rows):
    Path("roles.csv").write_text("a,nurse\nb,nurse\nc,patient\n")
    job = [*command.split(), "calls.zarr"]
    printed = run(*job).rows()
    assert (",".join(printed[0]), len(printed)) == (header, rows)
    assert run(*job, "-o", "out.json").status == run(*job, "-o", "out.parquet").status == 0
    for table in (
        pd.DataFrame(json.loads(Path("out.json").read_text())["rows"]),
        pd.read_parquet("out.parquet"),
    ):
        assert ",".join(table) == header
        assert table["score"].tolist() == [float(row["score"]) for row in printed]


@pytest.mark.parametrize("command", MEASURES[:-1])
def test_a_result_names_its_measure_as_python_does(command):
    run(command, "calls.zarr", "-o", "out.json")
    facts = json.loads(Path("out.json").read_text())
    assert facts["measure"] == command.replace("-", "_")
    assert {"alpha", "window", "method", "version"} <= facts.keys()


def test_a_list_given_twice_adds_up():
    chosen = run("nodal-betweenness", "calls.zarr", "--nodes", "a,b", "--nodes", "d")
    assert set(chosen.column("score")) == {*"abd"}


def test_notes_go_to_standard_error_unless_quiet():
    loud, quiet = (run("receive", "calls.csv", "--window", 10, *more) for more in ([], ["-qo-"]))
    assert "α = 0.9" in loud.err and "source" in loud.err
    assert (quiet.out, quiet.err) == (loud.out, "")


def test_info():
    write_events(Path("calls.csv"), [*EVENTS, ("a", "a", 3)])
    facts = json.loads(run("info", "calls.csv", "--window", 10, "--json").out)
    counts = [facts[name] for name in ("nodes", "slices", "empty_slices", "edges", "last_slice")]
    assert counts == [4, 4, 1, 5, 30]
    assert (facts["alpha_limit"], facts["spectral_radius_slice"]) == (pytest.approx(1), 0)
    assert facts["dropped"] == {"self-loops": 1}
    acyclic = run("info", "calls.csv").out
    assert "limit on alpha   none" in acyclic and "self-loops: 1" in acyclic


def test_several_files_a_node_list_and_a_layout():
    Path("1.txt").write_text("a:b:0\nb:a:1\nb:c:12\n")
    Path("2.txt").write_text("c:d:31\nd:a:35\nnot a row\n")
    Path("nodes.txt").write_text("a\nb\nc\nd\nsilent one\n")
    reading = ["--separator", ":", "--no-header", "--skip-bad-rows", "--window", 10]
    assert run("ingest", "1.txt", *reading, "2.txt", "s", "--node-list", "nodes.txt").status == 0
    stored = distcent.open_zarr("s")
    assert stored.labels.tolist() == ["a", "b", "c", "d", "silent one"]
    assert contents(stored)[-1] == contents(distcent.open_zarr("calls.zarr"))[-1]


def test_appending_takes_the_options_of_the_store():
    write_events(Path("1.csv"), EVENTS[:3])
    write_events(Path("2.csv"), EVENTS[3:])
    assert run("ingest", "1.csv", "s", "--window", 10, "--undirected").status == 0
    assert "4 nodes, 4 slices" in run("ingest", "2.csv", "s", "--append").err
    whole = distcent.read_events("calls.csv", window=10, directed=False)
    assert contents(distcent.open_zarr("s")) == contents(whole)


@pytest.mark.parametrize("option", [[], ["-o"], ["--plot"]])
def test_an_error_does_not_repeat_a_password_or_a_token(option):
    """Each of these is refused before anything is opened."""
    outcome = run("broadcast", "calls.csv", *option, "memory://me:secret@host/x.zarr?sig=secret")
    assert outcome.status == 2 and "x.zarr" in outcome.err and "secret" not in outcome.err


def test_generate():
    model = ["skewed", "--nodes", 30, "--slices", 3, "--events", 5, "--seed", 4]
    assert run("generate", *model, "calls.zarr", "--overwrite").status == 0
    drawn = distcent.generate("skewed", nodes=30, slices=3, events=5, seed=4)
    assert contents(distcent.open_zarr("calls.zarr")) == contents(drawn)
    assert set(run("nodal-betweenness", "calls.zarr", "--nodes", "0,7").column("score")) == {*"07"}
    parameters = {field.name for family in MODELS.values() for field in fields(family)}
    assert set(options.MODEL) == parameters | {"seed"}


@pytest.mark.parametrize("command", MEASURES)
def test_a_dry_run_prints_the_plan_and_writes_nothing(folder, command):
    before = files_of(folder)
    outcome = run(command, "calls.zarr", "--dry-run", "-o", "out.csv")
    assert outcome.status == 0
    assert all(word in outcome.out for word in ("method", "tasks", "memory", "time"))
    assert files_of(folder) == before


MISTAKES = {
    "nodal-betweenness calls.zarr --alpha 1": r"limit: slice 0 .* smaller --alpha",
    "broadcast calls.zarr --alpha 7": r"limit: slice 0",
    "broadcast calls.zarr --alpha nan": r"positive, finite",
    "broadcast calls.zarr --alpha 0,5": r"--alpha: give a number",
    "broadcast calls.zarr --alpha .1 --alpha-factor .5": r"only one",
    "nodal-betweenness pair.csv": r"(three|3) nodes",
    "temporal-betweenness pair.csv": r"(three|3) nodes",
    "nodal-betweenness empty.csv": r"empty|no events",
    "nodal-betweenness calls.csv --start 99": r"no events between",
    "nodal-betweenness calls.csv --source caller": r"caller(?s:.*)source",
    "nodal-betweenness calls.zarr --nodes a,zed": r"no node 'zed'",
    "nodal-betweenness calls.zarr --nodes a,,b": r"give a list",
    "nodal-betweenness bad-row.csv": r"(?i)line 7(?s:.*)--skip-bad-rows",
    "nodal-betweenness damaged.zarr": r"source/c/0 does not match.*--overwrite",
    "broadcast holed.zarr": r"target/c/0 is missing",
    "broadcast typo.csv": r"no event file at typo.csv",
    "broadcast typo.zarr": r"no distcent store",
    "broadcast calls.zarr --window 5 --undirected": r"cannot take --window, --undirected",
    "broadcast calls.zarr calls.csv": r"only input",
    "broadcast calls.csv --node-list typo.txt": r"node list typo.txt",
    "broadcast calls.zarr --samples 9": r"--samples does not apply to broadcast",
    "reach calls.zarr --decay 1": r"--decay does not apply",
    "nodal-betweenness calls.zarr --method lsqr": r"invalid choice.*sweep",
    "nodal-betweenness calls.zarr --seed 3": r"--samples",
    "broadcast calls.csv --windows 5": r"nearest is --window",
    "broadcast calls.csv --half_life 5": r"nearest is --half-life",
    "broadcast calls.csv --undir": r"nearest is --undirected",
    "broadcast calls.csv --exclude a": r"no option --exclude\. See",
    "broadcast calls.csv --best-few 5": r"no option --best-few\. See",
    "broadcast calls.csv --top 5": r"--top does not apply to broadcast, only to routes\. See",
    "broadcast calls.zarr --alpha 0": r"positive, finite",
    "broadcast calls.zarr --strict --method lsqr": r"cannot count strict",
    "broadcast calls.zarr --highlight a": r"Add --plot",
    "broadcast calls.zarr --highlight zed --plot a.png": r"no node 'zed'",
    "nodal-betweenness calls.zarr --every 2 --plot-degree a.png": r"one score for each node",
    "group-betweenness calls.zarr": r"--nodes.*--groups.*--best",
    "group-betweenness calls.zarr --groups out.csv -o out.csv": r"also an input",
    "sensitivity calls.zarr --windows 10,20": r"already cut",
    "sensitivity calls.csv --windows 10,soon": r"--windows 'soon' cannot be used",
    "sensitivity calls.csv --windows 10,20 --window 5": r"only one",
    "sensitivity calls.csv --windows 10,20 --slices 0:2": r"--start and --end",
    "broadcast calls.zarr --slices 3": r"as in 10:20",
    "broadcast calls.zarr --slices 2:9": r"not an interval",
    "broadcast calls.zarr --workers 0": r"workers must be",
    "broadcast calls.zarr --memory-limit lots": r"such as 4GB",
    "broadcast typo.csv -o out.xlsx": r"\.csv, \.parquet, \.json",
    "broadcast typo.csv -o nowhere/out.csv": r"Cannot write .*nowhere",
    "broadcast typo.csv -o folder.csv": r"not an ordinary file",
    "broadcast typo.csv --plot top.gif": r"\.png, \.svg, \.pdf",
    "broadcast calls.csv -o ./calls.csv": r"also an input",
    "broadcast . -o calls.csv": r"also an input",
    "broadcast c*.csv -o calls.csv": r"also an input",
    "broadcast calls.csv --directed": r"directed unless",
    "nodal-betweenness calls.zarr --nodes a b": r"b was given too.*commas",
    "broadcast calls.csv --plot a.png --plot-degree a.png": r"another output",
    "trajectory calls.zarr --overwrite": r"only with -o FILE.zarr",
    "trajectory calls.zarr -o s.zarr --plot a.png": r"--plot needs",
    "trajectory calls.zarr -o calls.zarr --overwrite": r"never replaced",
    "supra calls.zarr --scores joint --plot a.png": r"Only marginal",
    "ingest calls.csv calls.zarr": r"--overwrite",
    "ingest calls.csv pair.csv --overwrite": r"never replaced",
    "ingest bad-row.csv calls.zarr --overwrite": r"(?i)line 7",
    "ingest calls.zarr new.zarr": r"already a store",
    "ingest calls.csv calls.zarr/source --overwrite": r"never replaced",
    "ingest calls.csv": r"required",
    "generate lattice new.zarr": r"no model 'lattice'",
    "generate skewed new.zarr --chains 3": r"no parameter 'chains'",
    "rank calls.csv": r"invalid choice.*nodal-betweenness",
}


@pytest.mark.parametrize("typed, message", MISTAKES.items(), ids=list(MISTAKES))
def test_a_mistake_gets_a_sentence_and_changes_no_file(folder, typed, message):
    write_events(folder / "pair.csv", EVENTS[:2])
    write_events(folder / "bad-row.csv", [*EVENTS, ("a", "b", "soon"), *EVENTS])
    (folder / "empty.csv").touch()
    (folder / "folder.csv").mkdir()
    (folder / "out.csv").write_text("an earlier result")
    for name in ("damaged.zarr", "holed.zarr"):
        shutil.copytree("calls.zarr", name)
    shutil.copy("calls.zarr/target/c/0", "damaged.zarr/source/c/0")
    (folder / "holed.zarr/target/c/0").unlink()
    before, words = files_of(folder), typed.split()
    outcome = run(*words, *["-o", "out.csv"] * (words[0] in MEASURES and "-o" not in words))
    assert (outcome.status, outcome.out) == (2, "")
    assert re.search(message, outcome.err.partition("error: ")[2]), outcome.err
    assert files_of(folder) == before


def test_a_job_that_cannot_fit_and_a_defect_both_exit_with_1(monkeypatch):
    run("generate", "skewed", "big.zarr", "--nodes", 5000)
    outcome = run("broadcast", "big.zarr", "--method", "recurrence", "--memory-limit", "100MB")
    assert outcome.status == 1 and "--memory-limit" in outcome.err
    monkeypatch.setattr("distcent.cli.commands.deliver", lambda *_: 1 / 0)
    outcome = run("broadcast", "calls.zarr")
    assert outcome.status == 1 and "ZeroDivisionError" in outcome.err
    monkeypatch.setenv("DISTCENT_TRACEBACK", "1")
    with pytest.raises(ZeroDivisionError):
        run("broadcast", "calls.zarr")


def test_events_from_a_pipe_and_a_reader_that_leaves_early():
    command = [*COMMAND, "temporal-betweenness", "-", "--window", "0.001", "--quiet"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, **pipes) as process:
        process.stdin.write(Path("calls.csv").read_bytes())
        process.stdin.close()
        assert process.stdout.readline() == b"slice,start,score\n"
        process.stdout.close()  # with most of 35,000 rows to come
        assert process.stderr.read() == b""
    assert process.returncode == 0


def test_a_job_goes_on_when_nobody_reads_its_notes(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    with_progress_at_once = (
        "import sys, distcent.cli, distcent.runtime.terminal as terminal; "
        "terminal._QUIET_SECONDS = 0; sys.exit(distcent.cli.main())"
    )
    command = [sys.executable, "-c", with_progress_at_once, "broadcast", "calls.zarr"]
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*command, "-o", tmp_path / "scores.csv"], stderr=writer)
    os.close(writer)
    assert done.returncode == 0
    assert (tmp_path / "scores.csv").read_text().startswith("rank,node,")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_behind_standard_output_is_an_error():
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(
            [*COMMAND, "info", "calls.zarr", "-q"], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert done.returncode == 1
    assert done.stderr.startswith("error: The result") and done.stderr.count("\n") == 1


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_ctrl_c_exits_with_130_and_leaves_nothing(folder):
    before = sorted(folder.iterdir())
    os.mkfifo("pipe")
    with (
        subprocess.Popen([*COMMAND, "ingest", "pipe", "new"], stderr=subprocess.PIPE) as process,
        Path("pipe").open("w"),  # opens once the command is reading
    ):
        process.send_signal(signal.SIGINT)
        assert process.stderr.read() == b"Interrupted.\n"
    Path("pipe").unlink()
    assert (process.returncode, sorted(folder.iterdir())) == (130, before)
