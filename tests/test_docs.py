"""The demo works, and so do the commands and Python in the README and the manual.

A page's blocks run in order in one folder, which starts with the demo's calls.csv. In an `sh` or
`console` block, lines that start with `distcent` or `python docs/demo.py` are run. In a `console`
block commands follow "$ ", and every other line but "..." must be among what they print on a
terminal. `python` blocks share their variables, and a block with a title is saved as that file.
Other blocks are left alone. No example may raise a warning.
"""

import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import distcent
from distcent.cluster.interrupts import STOP_SIGNALS
from tests.commands import run
from tests.paths import ROOT
from tests.reference import communicability

DEMO = ROOT / "docs" / "demo.py"
BLOCK = re.compile(r'^```(\w*)(?: title="([^"]*)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def test_the_demo_finds_the_go_between(tmp_path):
    table = subprocess.check_output([sys.executable, DEMO], text=True, cwd=tmp_path).splitlines()
    assert table[1].startswith("1,Quinn,") and len(table) == 1 + 41
    assert not list(tmp_path.iterdir())


def printed_by(line):
    """What a line of shell prints, or None if it is not ours to run."""
    line = line.removeprefix(".venv/bin/")
    if not line.startswith(("distcent ", "python docs/demo.py")):
        return None
    words = shlex.split(line, comments=True)
    if words[0] == "distcent" and not {"|", ">", "<", "&&"} & set(words):
        outcome = run(*words[1:], terminal=True)
        assert outcome.status == 0 and "warning:" not in outcome.err, f"{line}\n{outcome.err}"
        return outcome.err + outcome.out
    done = subprocess.run(
        ["bash", "-eo", "pipefail", "-c", line.replace("docs/demo.py", shlex.quote(str(DEMO)))],
        env=os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, f"{line}\n{done.stderr}"
    return done.stderr + done.stdout


def run_shell_block(language, block):
    printed, count = None, 0
    for line in block.replace("\\\n", "").splitlines():
        if language == "sh" or line.startswith("$ "):
            printed = printed_by(line.removeprefix("$ "))
            count += printed is not None
        elif printed is not None and line.strip("─. "):
            assert line.split() in map(str.split, printed.splitlines()), f"{line}\n{printed}"
    return count


@pytest.mark.filterwarnings("error::distcent.DistcentWarning")
@pytest.mark.parametrize(
    "page", ["README.md", "docs/tutorial.md", "docs/commands.md", "docs/clocks.md", "docs/sql.md"]
)
def test_a_page_runs_as_written(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, value in {"TERM": "dumb", "COLUMNS": "100", "LINES": "50"}.items():
        monkeypatch.setenv(name, value)
    matplotlib.use("agg")
    runpy.run_path(str(DEMO))["write_call_log"](Path("calls.csv"))
    variables, commands = {}, 0
    for language, title, block in BLOCK.findall((ROOT / page).read_text(encoding="utf-8")):
        if title:
            Path(title).write_text(block, encoding="utf-8")
        elif language == "python":
            exec(compile(block, page, "exec"), variables)
        elif language in ("sh", "console"):
            commands += run_shell_block(language, block)
    pyplot.close("all")
    assert commands, f"{page} shows no distcent command"


@pytest.mark.parametrize("command", re.findall(r"^ {4}(\S+)", run("--help").out, re.MULTILINE))
def test_the_reference_lists_every_option(command):
    reference = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    flags = set(re.findall(r"--[a-z-]+[a-z]", run(command, "--help").out))
    assert f"distcent {command}" in reference
    assert flags <= set(re.findall(r"--[a-z-]+[a-z]", reference))


def test_the_help_says_which_scores_are_means_over_pairs():
    for command in ("nodal-betweenness", "group-betweenness", "explain"):
        assert "for each pair of nodes, and then averaged" in run(command, "--help").out
    assert "averaged" not in run("broadcast", "--help").out


def test_the_reference_lists_the_status_of_every_stop_signal():
    reference = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    for number in STOP_SIGNALS:
        assert f"| {128 + number} |" in reference


def test_the_readme_is_right_about_the_go_between(tmp_path):
    runpy.run_path(str(DEMO))["write_call_log"](tmp_path / "calls.csv")
    network = distcent.read_events(tmp_path / "calls.csv", window="1h")
    alpha = distcent.nodal_betweenness(network, alpha="auto").attrs["alpha"]
    matrices = [network.adjacency(k).toarray() for k in range(network.n_slices)]
    others = np.outer(network.labels != "Quinn", network.labels != "Quinn")
    pairs = others & ~np.eye(network.n_nodes, dtype=bool)
    whole = communicability(matrices, alpha)[pairs]
    lost = whole - communicability([each * others for each in matrices], alpha)[pairs]
    mean = (lost[whole > 0] / whole[whole > 0]).sum() / pairs.sum()
    readme = " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())
    assert f"scores {mean:.0%}" in readme
    assert f"carries only {lost.sum() / whole.sum():.0%}" in readme
