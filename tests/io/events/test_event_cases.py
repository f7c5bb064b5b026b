"""Small files of the kinds that people bring: their sizes, and the option that each asks for."""

import inspect
import json
import shlex
import warnings

import pytest

import distcent
from distcent import DistcentWarning, InputError, from_dataframe, read_events
from distcent.io.events.options import EventOptions, FileOptions
from distcent.options.spelling import spelled_as_flags
from tests.commands import run
from tests.events import CASES, contents, read

LISTED = json.loads((CASES / "cases.json").read_text())


def having(key):
    return [pytest.param(case, id=case["file"]) for case in LISTED if key in case]


@pytest.fixture
def path(case, request):
    real = case["file"].startswith("data/")
    return (request.getfixturevalue("shared") if real else CASES) / case["file"]


@pytest.mark.parametrize("case", having("size"))
def test_size(case, path):
    outcome = run("info", path, *shlex.split(case["options"]), "--json")
    assert outcome.status == 0, outcome.err
    facts = json.loads(outcome.out)
    assert {name: facts[name] for name in case["size"]} == case["size"]


@pytest.mark.parametrize("case", having("message"))
def test_the_option_is_named(case, path):
    """With ``or_right``, reading the file rightly will do too."""
    outcome = run("info", path, *shlex.split(case["unaided"]), "--quiet", "--json")
    is_right = case.get("or_right") and case["size"].items() <= json.loads(outcome.out).items()
    assert case["message"] in outcome.err or is_right


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("spells.csv", {"window": 1, "until": "terminus"}),
        ("recipients.csv", {"window": "1h", "split_targets": True}),
        ("user_item.csv", {"window": 10, "bipartite": True, "directed": False}),
        ("snapshots_weighted", {"snapshots": True, "weight": 3}),
        ("corr.npy", {"snapshots": True, "directed": False}),
        ("local_days.csv", {"window": "1d", "timezone": "America/Los_Angeles"}),
        ("contacts_both_orders.txt", {"window": "20s", "directed": False}),
        ("dynamic.gexf", {"window": 1}),
        ("onoff.txt", {"window": 1}),
        ("daily.zip", {"window": 1}),
    ],
)
def test_the_right_options_give_no_warning_and_the_same_store(tmp_path, name, options):
    with warnings.catch_warnings():
        warnings.simplefilter("error", DistcentWarning)
        network = read_events(CASES / name, **options)
    stored = distcent.ingest(CASES / name, tmp_path / "store", **options)
    assert (contents(stored), stored.weighted) == (contents(network), network.weighted)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("a,b,1\nb,c,x\nb,c,1\n", {"skip_bad_rows": True}, "Skipped 1 bad row"),
        ("a,é,1\né,c,1\n".encode("cp1252"), {}, "Windows-1252.*encoding="),
        ("a,b,1\nb,c,2\n", {}, 'window="1h"'),
        ("a,b,1\nb,c,2\n", {"window": 9}, "in one slice"),
        ("a,b,1\nb,B,1\n", {}, "look alike"),
        ("% sym\n1 2 1 5\n2 3 1 5\n", {}, "directed=False"),
        ("% bip\n1 2 1 5\n2 3 1 5\n", {}, "bipartite=True"),
        ("a,x,1\nb,x,1\n", {}, "no walk of two steps.*directed=False"),
        ("from,to,start,end\na,b,1,2\nb,c,1,3\n", {}, "until='end'"),
        ("from,to,time\na,b;c,1\nb,a,1\n", {}, "split_targets=True"),
    ],
)
def test_python_callers_hear_warnings_at_their_own_line(tmp_path, content, options, message):
    with spelled_as_flags(False), pytest.warns(DistcentWarning, match=message) as heard:
        read(tmp_path, content, **options)
    assert heard[0].filename.endswith("events.py") and "tests" in heard[0].filename


def test_the_hospital_contacts_are_not_read_as_directed_in_silence(shared):
    with spelled_as_flags(False), pytest.warns(DistcentWarning, match="directed=False"):
        read_events(shared / "data" / "hospital_lyon_contacts.dat.gz", window="1h")


@pytest.mark.parametrize("name", ["CollegeMsg.txt", "vast_calls.csv", "copenhagen_calls.csv"])
def test_directed_calls_and_messages_get_no_warning(shared, name, caplog):
    read_events(shared / "data" / name, window="1d")
    assert not caplog.text


def test_a_gephi_timeset_is_named_even_when_bad_rows_are_skipped():
    with pytest.raises(InputError, match=r"Gephi timeset.*GEXF") as refusal:
        read_events(CASES / "timeset.csv", window=1, skip_bad_rows=True)
    assert "--" not in str(refusal.value).partition("timeset.csv")[2]


@pytest.mark.parametrize(
    ("function", "options"), [(read_events, FileOptions), (from_dataframe, EventOptions)]
)
def test_every_option_is_a_keyword_and_is_described(function, options):
    _, *keywords = inspect.signature(function).parameters
    assert set(keywords) == set(options.__annotations__)
    described = inspect.getdoc(function).split("Returns")[0].split("----------")[1].splitlines()
    assert set(keywords) < {name for line in described for name in line.split(", ")}
