"""Rows that stand for something other than one contact: spells, lists, signs and two kinds."""

import io
import random

import pandas as pd
import pytest

from distcent import InputError, from_dataframe, read_events
from distcent.io.events.formats import text
from tests.events import CASES, contents, edges, literal, read

HEAD = "source,target,time\n"


@pytest.mark.parametrize("seed", range(6))
def test_ends_follow_the_literal_rules(tmp_path, seed):
    rng, step = random.Random(seed), [1, 10][seed % 2]
    spells = [
        (*rng.sample("abcde", 2), rng.randrange(40), rng.randrange(-2, 15)) for _ in range(20)
    ]
    lines = [f"{a},{b},{t / step:g},{(t + d) / step:g}\n" for a, b, t, d in spells]
    options = {"window": 3 / step, "start": [None, 7 / step][seed % 3 == 0]}
    network = read(tmp_path, "from,to,start,end\n" + "".join(lines), until="end", **options)
    labels, times, wanted = literal(
        [(a, b, t / step, 1, d / step) for a, b, t, d in spells], **options
    )
    assert (network.labels.tolist(), edges(network)) == (labels, wanted)
    assert network.times.tolist() == pytest.approx(times)


@pytest.mark.parametrize(
    "content",
    [
        "from,to,start_time,end_time\na,b,1/2/2024 23:30,2/2/2024 1:00\nb,c,13/1/2024,1/1/2024\n",
        "from,to,start_time,end_time\na,b,1/2/2024 23:30,2/2/2024 1:00\nb,c,1/1/2024,13/1/2023\n",
        "from,to,date,time,end_time,x\na,b,2024-02-01,23:30,2024-02-02,01:00\n",
    ],
)
def test_an_end_is_read_as_its_start_is(tmp_path, content):
    network = read(tmp_path, content, until="end_time", window="1h", start="2024-02-01T23:00")
    assert list(edges(network)) == [(0, "a", "b"), (1, "a", "b")]


@pytest.mark.parametrize(
    ("title", "warned"),
    [
        ("ended_at", True),
        ("stoptime", True),
        ("valid_to", True),
        ("friend", False),
        ("end_station", False),
    ],
)
def test_an_unused_end_is_pointed_out(tmp_path, caplog, title, warned):
    read(tmp_path, f"from,to,start,{title}\na,b,1,5\nb,c,3,4\n", time=3, window=1)
    assert ("--until" in caplog.text) == warned


def test_an_end_given_as_a_duration_is_pointed_out(caplog):
    read_events(CASES / "spells.csv", window=1, duration="terminus")
    assert "give it as --until" in caplog.text


@pytest.mark.parametrize("marks", [("+", "-"), ("+1", "-1"), ("up", "down")])
def test_a_link_log_gives_the_links_that_are_on(tmp_path, monkeypatch, marks):
    monkeypatch.setattr(text, "BLOCK", 60)  # so that some blocks have only numerals for labels
    rng, on, lines, wanted = random.Random(1), set(), [], set()
    for time in range(60):
        pair = tuple(rng.sample(["1", "2", "3", "x"] if time % 20 < 5 else ["1", "2", "3"], 2))
        lines.append(f"{pair[0]} {pair[1]} {marks[pair in on]} {time}\n")
        on ^= {pair}
        wanted |= {(time, *link) for link in on}
    rng.shuffle(lines)
    assert set(edges(read(tmp_path, "u v op t\n" + "".join(lines), window=1))) == wanted
    with pytest.raises(InputError, match=r"link log.*--window"):
        read(tmp_path, "u v op t\n" + "".join(lines))


@pytest.mark.parametrize("nodes", [4, 1000])
def test_signs_are_not_taken_for_a_link_log(tmp_path, nodes):
    rng = random.Random(2)
    rows = [(*rng.sample(range(nodes), 2), rng.choice("+-"), time) for time in range(200)]
    lines = "".join("{},{},{},{}\n".format(*row) for row in rows)
    assert read(tmp_path, "from,to,sign,time\n" + lines, window=1).n_edges == 200


@pytest.mark.parametrize(
    ("cell", "targets"),
    [
        ("b;c", "b c"),
        (" b, c ;d;", "b c d"),
        ('"Berg, Anna" <b@x>, "Lee; Bo" <c@x>', "b@x c@x"),
        ("Berg, Anna <b@x>; Lee, Bo <c@x>", "b@x c@x"),
        ("O'Neil <b@x>, D'Arcy <c@x>, d@x", "b@x c@x d@x"),
        ("['b', 'c']", "b c"),
        ("['b' 'c']", "b c"),
        ("[2, 3]", "2 3"),
    ],
)
def test_a_cell_lists_several_targets(tmp_path, cell, targets):
    frame = pd.DataFrame({"from": ["Ann <a@x>"], "to": [cell], "time": [1], "w": [2]})
    options = {"split_targets": True, "weight": "w"}
    wanted = {(0, "a@x", target): 2 for target in targets.split()}
    assert edges(read(tmp_path, frame.to_csv(index=False), **options)) == wanted
    assert edges(from_dataframe(frame, **options)) == wanted


def test_names_with_commas_stay_whole(tmp_path, caplog):
    rows = '"Berg, Anna","Lee, Bo; Ray, Cy",1\n"Lee, Bo","Berg, Anna",1\n'
    network = read(tmp_path, HEAD + rows, split_targets=True)
    assert network.labels.tolist() == ["Berg, Anna", "Lee, Bo", "Ray, Cy"]
    read(tmp_path, HEAD + rows.replace("; Ray, Cy", ""))
    assert "--split-targets" not in caplog.text


def test_lists_of_targets_in_frames_parquet_and_json(tmp_path):
    frame = pd.DataFrame(
        {"from": [1, 2, 3, 3], "to": [[2, 3], [], [1], None], "time": [5, 5, 6, 6]}
    )
    options = {"split_targets": True, "skip_bad_rows": True}
    assert list(edges(from_dataframe(frame, **options))) == [(0, 1, 2), (0, 1, 3), (1, 3, 1)]
    for content in (frame.to_parquet(), frame.to_json(orient="records", lines=True)):
        network = read(tmp_path, content, **options)
        assert list(edges(network)) == [(0, "1", "2"), (0, "1", "3"), (1, "3", "1")]
        assert network.dropped == {"bad rows": 2}
    with pytest.raises(InputError, match="--split-targets"):
        from_dataframe(frame)
    with pytest.raises(InputError, match="row 2: the target is empty"):
        from_dataframe(frame, split_targets=True)


def test_two_kinds_of_node_keep_apart(tmp_path):
    content = "user,item,time\n1,1,5\n2,1,6\n2,,6\n"
    options = {"bipartite": True, "skip_bad_rows": True}
    network = read(tmp_path, content, **options)
    assert list(edges(network)) == [(0, "source:1", "target:1"), (1, "source:2", "target:1")]
    frame = pd.read_csv(io.StringIO(content))
    for table in (frame, frame.iloc[:, ::-1]):
        assert contents(from_dataframe(table, **options)) == contents(network)


def test_signed_weights_are_dropped_or_made_positive_row_by_row(tmp_path):
    content = "from,to,time,w\na,b,1,3\na,b,1,-1\nb,c,2,-2\n"
    dropped = read(tmp_path, content, weight="w", negative="drop")
    assert contents(dropped) == (["a", "b", "c"], [1, 2], [((0, "a", "b"), 3)])
    assert dropped.dropped == {"negative weights": 2}
    sizes = read(tmp_path, content, weight="w", negative="abs")
    assert edges(sizes) == {(0, "a", "b"): 4, (1, "b", "c"): 2}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"until": "end"}, "Give a --window"),
        ({"until": "end", "duration": "w", "window": 1}, "only one"),
        ({"negative": "drop"}, "--weight"),
        ({"negative": "keep", "weight": "w"}, "drop or abs"),
        ({"snapshots": True, "window": 1}, "Leave out --window"),
        ({"snapshots": True, "time": 3}, "Leave out --time"),
    ],
)
def test_options_that_do_not_go_together(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, "from,to,start,end,w\na,b,1,2,3\n", **options)
