"""One message serves both kinds of caller: flags on the command line, keywords in Python."""

import ast
import inspect
import re
import typing

import pandas as pd
import pytest

import distcent
from distcent.options.spelling import spelled, spelled_as_flags
from tests.commands import run, write_events
from tests.paths import ROOT

SOURCE = ROOT / "distcent"
# Text that no caller in Python reads: the command's own, its help and its result files.
COMMAND_ONLY = ("cli/", "options/", "catalog.py", "io/results.py")
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*[a-z]")
QUOTATION = re.compile(r"`[^`]*`")


@pytest.fixture(autouse=True)
def keywords_in_messages(flags_in_messages):
    with spelled_as_flags(False):
        yield


def public_keywords():
    functions = [getattr(distcent, name) for name in distcent.__all__]
    functions += [getattr(distcent.plot, name) for name in distcent.plot.__all__]
    keywords = set()
    for function in filter(inspect.isfunction, functions):
        for name, parameter in inspect.signature(function).parameters.items():
            if typing.get_origin(parameter.annotation) is typing.Unpack:
                keywords |= typing.get_args(parameter.annotation)[0].__annotations__.keys()
            else:
                keywords.add(name)
    return keywords


def library_trees():
    for path in sorted(SOURCE.rglob("*.py")):
        if not (name := path.relative_to(SOURCE).as_posix()).startswith(COMMAND_ONLY):
            yield name, ast.parse(path.read_text(encoding="utf-8"))


def sentences_with_flags(tree):
    """Not docstrings, nor a lone flag: that may be an argument for another program."""
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if (
            isinstance(node, ast.Constant)
            and isinstance(node.value, str)
            and node not in docstrings
        ):
            text = QUOTATION.sub("", node.value)
            if FLAG.search(text) and " " in text:
                yield text


def test_every_flag_in_a_message_becomes_a_keyword_of_a_public_function():
    keywords, named, wrong = public_keywords(), set(), []
    for name, tree in library_trees():
        for sentence in sentences_with_flags(tree):
            for flag in FLAG.findall(sentence):
                named.add(flag)
                if spelled(flag).partition("=")[0] not in keywords:
                    wrong.append((name, flag, sentence))
            if FLAG.search(spelled(sentence)):
                wrong.append((name, "left as a flag", sentence))
    assert not wrong
    assert {"--alpha", "--window", "--undirected", "--memory-limit"} <= named


def test_a_logged_note_that_names_a_flag_is_respelled():
    calls = [
        (name, node)
        for name, tree in library_trees()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and re.fullmatch(r"log(ger)?\.\w+", ast.unparse(node.func))
    ]
    texts = [(name, QUOTATION.sub("", ast.unparse(call))) for name, call in calls]
    naming = [each for each in texts if FLAG.search(each[1]) or "{option}" in each[1]]
    assert naming and not [each for each in naming if "spelled(" not in each[1]]


@pytest.mark.parametrize(
    "written, in_python",
    [
        ("Add --undirected or --strict.", "Add directed=False or strict=True."),
        ("Use --alpha auto, or --alpha 0.", 'Use alpha="auto", or alpha=0.'),
        ("Give a smaller --alpha or --tol 1e-6.", "Give a smaller alpha= or tol=1e-6."),
        ("Try --memory-limit 1.72GiB.", 'Try memory_limit="1.72GiB".'),
        ("Take --slices 10:20.", "Take slices=(10, 20)."),
        ("Compare --windows 20s,1h, say.", 'Compare windows=["20s", "1h"], say.'),
        ("Give --groups FILE or --best K.", "Give groups= or best=."),
        ("Give --node-list FILE.", "Give nodes=."),
        ("Give --start 2024-03-05T12:00.", 'Give start="2024-03-05T12:00".'),
        ("Give --time-format '%d %m'.", "Give time_format='%d %m'."),
        ("No node '--alpha'; see `squeue --start`.", "No node '--alpha'; see `squeue --start`."),
    ],
)
def test_sentences(written, in_python):
    assert spelled(written) == in_python
    with spelled_as_flags():
        assert spelled(written) == written


def test_one_error_and_one_warning_in_both_spellings(tmp_path):
    rows = [(*pair, time) for time in range(60) for pair in ("ab", "ba")]
    events = write_events(tmp_path / "e.csv", rows)
    network = distcent.from_dataframe(pd.read_csv(events))

    assert (
        "--alpha and --alpha-factor" in run("receive", events, "--alpha=1", "--alpha-factor=1").err
    )
    with pytest.raises(distcent.InputError, match="alpha= and alpha_factor="):
        distcent.receive(network, alpha=1, alpha_factor=1)
    assert "give --alpha auto" in run("receive", events, "--half-life", 1, "--quiet").err
    with pytest.warns(distcent.DistcentWarning, match='give alpha="auto"') as heard:
        distcent.receive(network, half_life=1)
    assert heard[-1].filename == __file__
