"""Each kind of doubtful file gets its warning, and its harmless twin gets none."""

import io
import json
import warnings
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import distcent
from distcent import DistcentWarning, InputError, from_dataframe, ingest, read_events
from tests.commands import run
from tests.events import edges, read
from tests.resaved import zipped

PEOPLE = ["Uma", "Vik", "Wen", "Xia", "Yan", "Zed", "Tom"]
START = 1_710_000_000
_RNG = np.random.default_rng(1)
PAIRS = [tuple(_RNG.choice(7, 2, replace=False).tolist()) for _ in range(40)]


def table(header, row):
    """``row`` makes the cells from a row's number and its two people."""
    rows = (row(k, a, b) for k, (a, b) in enumerate(PAIRS))
    return "\n".join([header, *(",".join(map(str, cells)) for cells in rows)])


def calls(header="from,to,time", time=lambda k: START + 900 * k, source=None, target=None):
    def row(k, a, b):
        ends = (source or (lambda *_: PEOPLE[a]))(k, a), (target or (lambda *_: PEOPLE[b]))(k, b)
        return *ends, time(k)

    return table(header, row)


def sometimes(label, usual=PEOPLE.__getitem__):
    return lambda k, node: label if k % 4 == 0 else usual(node)


def warnings_of(folder, content, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DistcentWarning)
        read(folder, content, **{"window": 3600} | options)
    return [str(each.message) for each in caught]


DOUBTFUL = {
    "counts for nodes": (
        table(
            "time,n_sheep,n_lambs,left,left_code,reached,reached_code",
            lambda k, a, b: (k, k % 9, k % 8, PEOPLE[a], f"F{a}", PEOPLE[b], f"F{b}"),
        ),
        {"window": 1},
        "taken from the columns 'n_sheep' and 'n_lambs', but could as well be in 'left'",
    ),
    "cities for stations": (
        table(
            "time,from_city,to_city,boards,alights",
            lambda k, a, b: (START + 900 * k, f"C{a // 3}", f"C{b // 3}", f"S{a}", f"S{b}"),
        ),
        {},
        "could as well be in 'boards' and 'alights'",
    ),
    "a minute of the day for the time": (
        table("from,to,time,logged", lambda k, a, b: (a, b, 15 * k % 97, START + 900 * k)),
        {"window": 10},
        "'logged' holds dates or Unix times",
    ),
    "the one acted on first": (calls("infectee,infector,time"), {}, "--source 'infector'"),
    "triples": (calls("Head,Tail,time"), {}, "--source 'Head' --target 'Tail'"),
    "a column of directions": (
        table(
            "me,them,time,kind",
            lambda k, a, b: (a, b, START + 900 * k, ["sent", "received"][k % 2]),
        ),
        {},
        "'kind'.*direction.*--sql",
    ),
    "lowest first": (
        "\n".join(f"{a} {b} {k}" for k, (a, b) in enumerate(combinations("abcdef", 2))),
        {"window": 1},
        "lower label first.*--undirected",
    ),
    "nobody": (calls(target=sometimes("NULL")), {}, "'NULL'.*--sql"),
    "nobody, as a number": (
        calls(source=sometimes(-99, int), target=lambda _, b: b),
        {},
        "'-99'.*--sql",
    ),
    "rounded ids": (calls(source=sometimes("4.47701E+11")), {}, "has rounded"),
    "addresses": (
        calls(source=lambda _, a: f"{PEOPLE[a]} <{a}@x.org>", target=lambda _, b: f"{b}@x.org"),
        {},
        "look alike.*--split-targets",
    ),
    "final zeros in both columns": (
        calls(
            source=lambda k, a: f"{a}.5{'0' * (k % 2)}", target=lambda k, b: f"{b}.5{'0' * (k % 2)}"
        ),
        {},
        "are separate nodes",
    ),
    "final zeros after a comma": (
        calls(source=lambda _, a: f'"{a},50"', target=lambda _, b: f'"{b},5"'),
        {},
        "are separate nodes",
    ),
    "bars": (calls(target=sometimes("Uma|Wen")), {}, r"'Uma\|Wen' is read as one node"),
    "month first": (
        calls(time=lambda k: f"{1 + k // 20}{10 + k % 19}2024"),
        {"window": 10_000},
        "give --time-format '%m%d%Y';",
    ),
    "months": (calls(time=lambda k: 200101 + k // 12 * 100 + k % 12), {"window": 6}, "'%Y%m'"),
    "midnight": (calls(time=lambda k: f"{(20 + k // 4) % 24}:{k % 4 * 15:02}"), {}, "midnight"),
    "one zero": (
        calls(time=lambda k: (START + k) * (k != 5)),
        {"window": 10**6},
        "such as 0.*--start",
    ),
    "milliseconds": (
        calls(time=lambda k: (START + k) * (1000 if k == 7 else 1)),
        {"window": 10**9},
        "such as 1710000007000.*--end",
    ),
    "the first day of 1970": (
        calls(time=lambda k: "1970-01-01" if k == 3 else f"2024-03-{1 + k % 28:02}"),
        {"window": "1y"},
        "such as 1970-01-01.*--start",
    ),
}

HARMLESS = {
    "facts about the nodes": table(
        "time,p,q,team_p,team_q",
        lambda k, a, b: (START + 900 * k, f"P{a}", f"P{b}", a // 2, b // 2),
    ),
    "names beside ids": table(
        "time,from_id,to_id,who,whom", lambda k, a, b: (START + 900 * k, a, b, PEOPLE[a], PEOPLE[b])
    ),
    "ports beside hosts": table(
        "time,src,dst,sport,dport", lambda k, a, b: (START + 900 * k, a, b, k % 13, k % 11)
    ),
    "the one who acts first": calls("payer,payee,time"),
    "arcs": calls("tail,head,time"),
    "a direction that is already applied": table(
        "from,to,time,direction",
        lambda k, a, b: (a, b, START + 900 * k, ["inbound", "outbound"][k % 2]),
    ),
    "a tree": "\n".join(f"{node // 2} {node} {START + 3600 * node}" for node in range(2, 40)),
    "Namibia": calls().replace("Uma", "NA"),
    "a whole number with an exponent": calls().replace("Uma", "1.25E+02"),
    "a day's clock in no order": calls(time=lambda k: f"{k * 7 % 24}:{k:02}"),
    "trips one after another": calls(time=lambda k: f"{6 + k % 16}:00"),
    "seconds since a start long ago": calls(time=lambda k: k * 50_000_000),
}


@pytest.mark.parametrize("kind", DOUBTFUL)
def test_a_doubt_is_voiced(kind, tmp_path):
    content, options, message = DOUBTFUL[kind]
    with pytest.warns(DistcentWarning, match=message):
        read(tmp_path, content, **{"window": 3600} | options)


@pytest.mark.parametrize("kind", HARMLESS)
def test_there_is_no_false_alarm(kind, tmp_path):
    assert warnings_of(tmp_path, HARMLESS[kind]) == []


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("cities for stations", {"source": "from_city"}),
        ("a minute of the day for the time", {"time": "time"}),
        ("triples", {"source": "Tail"}),
        ("a column of directions", {"directed": False}),
        ("lowest first", {"directed": False}),
        ("nobody", {"sql": "FROM events WHERE \"to\" != 'NULL'"}),
        ("addresses", {"split_targets": True}),
        ("bars", {"split_targets": True}),
        ("month first", {"time_format": "%m%d%Y", "window": "1d"}),
        ("months", {"time_format": "s"}),
        ("one zero", {"start": START, "window": 10}),
    ],
)
def test_the_option_that_is_named_settles_it(kind, options, tmp_path):
    content, usual, _ = DOUBTFUL[kind]
    assert warnings_of(tmp_path, content, **usual | options) == []


def test_no_real_file_gains_a_warning(shared):
    for path in sorted((shared / "data").glob("*")):
        if not path.name.startswith(("README", "kuopio", "vast_calls_resaved")):
            assert run("info", path, "--window", "1d", "--undirected", "--quiet").err == ""


def test_how_long_a_trip_takes_is_not_its_time(tmp_path):
    content = table("from,to,leaves,trip_time", lambda k, a, b: (a, b, START + k, 60 + k % 2))
    with pytest.warns(DistcentWarning, match="--travel-time 'trip_time'"):
        assert read(tmp_path, content).n_slices == len(PAIRS)


def test_final_zeros_that_one_column_has_lost(tmp_path):
    content = "from,to,time\n7.10,8.25,1\n8.25,7.1,2\n9.500,7.1,3\n7.10,9.5,4"
    with pytest.warns(DistcentWarning, match="are read as one node"):
        assert read(tmp_path, content, window=1).labels.tolist() == ["7.10", "8.25", "9.500"]
    apart = ["7.1", "7.10", "8.25", "9.5", "9.500"]
    assert read(tmp_path, content, window=1, nodes=apart).n_nodes == 5


def test_long_ids_are_alike_as_floats_and_as_integers(tmp_path):
    frame = pd.DataFrame({"from": [9e14, 9e14 + 1], "to": [9 * 10**14 + 1, 5], "time": [1, 2]})
    frame.to_parquet(tmp_path / "ids.parquet")
    labels = read_events(tmp_path / "ids.parquet", window=1).labels.tolist()
    assert labels == ["5", "900000000000000", "900000000000001"]


def test_a_bar_parts_nothing_if_sources_have_one(tmp_path):
    network = read(
        tmp_path, "from,to,time\nid|1,id|2,1\nid|2,id|1;id|3,2", split_targets=True, window=1
    )
    assert network.labels.tolist() == ["id|1", "id|2", "id|3"]


@pytest.mark.parametrize(("title", "slices"), [("lengthSec", 3), ("length", 1)])
def test_a_length_named_for_seconds_is_in_seconds(title, slices, tmp_path):
    content = f"from,to,time,{title}\na,b,{START * 1000},150\nb,a,{START * 1000},0.5"
    assert read(tmp_path, content, duration=title, window="1min").n_slices == slices


def gexf(graph, body):
    return f'<gexf><graph defaultedgetype="directed" {graph}>{body}</graph></gexf>'


@pytest.mark.parametrize(("zone", "hour"), [("Asia/Tokyo", 3), ("-02:00", 14), ("UTC", 12)])
def test_a_graph_s_zone_applies_to_its_dates(zone, hour, tmp_path):
    body = '<edge source="a" target="b" timestamp="2024-07-01T12:00:00"/>'
    body += '<edge source="b" target="a" timestamp="2024-07-02T00:00:00Z"/>'
    content = gexf(f'timezone="{zone}"', body)
    assert warnings_of(tmp_path, content, window="1h") == []
    assert read(tmp_path, content, window="1h").times[0].hour == hour
    [doubt] = warnings_of(tmp_path, content.replace(zone, "Mars"), window="1h")
    assert "'Mars'" in doubt


def test_a_graph_s_time_may_be_an_attribute(tmp_path):
    declared = '<attributes class="edge"><attribute id="y" title="year"/></attributes>'
    year = '<attvalues><attvalue for="y" value="{}"/></attvalues>'
    edge = '<edge source="{}" target="{}" {}>' + year + "</edge>"
    for own, options in (("", {}), ('start="1" end="2"', {"time": "year"})):
        content = gexf(
            "", declared + edge.format("a", "b", own, 2001) + edge.format("b", "c", own, 2003)
        )
        found = edges(read(tmp_path, content, window=1, **options))
        assert list(found) == [(0, "a", "b"), (2, "b", "c")]


def test_a_nested_graph_has_a_direction_of_its_own(tmp_path):
    edge = '<edge source="{}" target="{}"><data key="time">1</data></edge>'
    inner = f'<node id="g"><graph edgedefault="undirected">{edge.format("c", "d")}</graph></node>'
    outer = f'<graph edgedefault="directed">{inner}{edge.format("a", "c")}</graph>'
    content = f'<graphml><key id="time"/>{outer}</graphml>'
    assert list(edges(read(tmp_path, content))) == [(0, "a", "c"), (0, "c", "d"), (0, "d", "c")]


def test_pajek_is_refused_by_name(tmp_path):
    for options in ({}, {"snapshots": True}):
        with pytest.raises(InputError, match="Pajek"):
            read(
                tmp_path,
                '% made by hand\n*network x\n*vertices 2\n1 "a" 0.1\n*edges\n1 2 1',
                **options,
            )


def test_matrix_market_with_one_mark_or_cut_short(tmp_path):
    whole = "%MatrixMarket matrix array real symmetric\n3 3\n0\n1\n2\n0\n3\n0\n"
    assert sorted(edges(read(tmp_path, whole, snapshots=True)).values()) == [1, 1, 2, 2, 3, 3]
    with pytest.raises(InputError, match="fewer entries than it says"):
        read(tmp_path, whole.removesuffix("3\n0\n"), snapshots=True)


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("Day,Month,Year", "5,3,2024", "2024-03-05"),
        ("year,month,day_of_month", "2024,Mar,05", "2024-03-05"),
        ("year,month,day", "2024.0,3.0,5.0", "2024-03-05"),
        ("year,month,day,hour", "2024,3,5,7", "2024-03-05 07:00"),
        ("year,month,day,hour,minute,second", "2024,3,5,7,4,9", "2024-03-05 07:04:09"),
        ("date", "Tue Mar 5 07:04:09 2024 -0830", "2024-03-05 15:34:09"),
    ],
)
def test_more_ways_to_write_a_date(header, cells, expected, tmp_path):
    network = read(tmp_path, f"from,to,{header}\na,b,{cells}\nb,a,{cells}")
    assert network.times.tolist() == [pd.Timestamp(expected, tz="UTC")]


@pytest.mark.parametrize("never", ["9999-12-31", "31/12/9999 23:59", "infinity", "", "NA"])
def test_an_open_end_lasts_through_the_last_slice(never, tmp_path):
    content = f"from,to,hired,left\na,b,2024-01-02,{never}\nb,c,2024-01-01,2024-01-05"
    options = {"time": "hired", "until": "left", "window": "1d"}
    assert len(warnings_of(tmp_path, content, **options)) == (never in ("", "NA"))
    with warnings.catch_warnings(action="ignore"):
        whole, early = (read(tmp_path, content, **options, end=end) for end in (None, "2024-01-04"))
    assert [k for k, a, _ in edges(whole) if a == "a"] == [1, 2, 3]
    assert [k for k, a, _ in edges(early) if a == "a"] == [1, 2]


def test_open_ends_in_a_frame_and_in_a_growing_store(tmp_path):
    frame = pd.DataFrame({"from": [*"ab"], "to": [*"bc"], "time": [-0.5, 1], "end": [np.inf, 3.5]})
    assert from_dataframe(frame, until="end", window=1).n_edges == 5 + 3
    frame.to_csv(tmp_path / "old.csv", index=False)
    frame.assign(time=7, end=9).to_csv(tmp_path / "new.csv", index=False)
    ingest(tmp_path / "old.csv", tmp_path / "store", until="end", window=1)
    with pytest.warns(DistcentWarning, match="had no end, and stop at what was its last slice"):
        ingest(tmp_path / "new.csv", tmp_path / "store", append=True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("indent", [None, 2])
def test_a_json_array_is_read_in_pieces(encoding, indent, tmp_path, monkeypatch):
    monkeypatch.setattr("distcent.io.events.formats.json_array._CHUNK", 64)
    monkeypatch.setattr("distcent.io.events.formats.json_array.MAX_LINE", 200)
    rows = [
        {"from": {"id": f"é],{a}"}, "to": f"é],{b}", "time": k} for k, (a, b) in enumerate(PAIRS)
    ]
    text = json.dumps(rows, indent=indent, ensure_ascii=False)
    found = edges(read(tmp_path, text.encode(encoding), window=1))
    assert list(found) == [(row["time"], row["from"]["id"], row["to"]) for row in rows]
    for damaged in (text[:-1], text[:-20], text + text):
        with pytest.raises(InputError, match="damaged or cut short at item 40"):
            read(tmp_path, damaged.encode(encoding))


EVENTS = {"out.tsv": "a\tb\t1\nb\tc\t2\n", "licensed.tsv": "c\ta\t3\na\tc\t4\n"}
BESIDE = {
    "people.csv": "id,name,joined\na,Ann,2001\nb,Bo,2002\nc,Cy,2002\n",
    "plots/degree.png": b"\x89PNG\r\n\x1a\n" + bytes(range(256)),
    "notes.txt": "Collected in spring.\n",
}


def unpacked(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


@pytest.mark.parametrize("is_archive", [True, False])
def test_whatever_is_left_out_is_named(is_archive, tmp_path):
    files = EVENTS | BESIDE | {"later/more.tsv": "c\tb\t5\n", "LICENSE": "x", "_old.csv": "x,y,9"}
    path = unpacked(tmp_path / "data", {"all.zip": zipped(files)} if is_archive else files)
    outcome = run("info", path / "all.zip" if is_archive else path, "--window", 1, "--json")
    assert json.loads(outcome.out)["edges"] == 5
    doubts = [line for line in outcome.err.splitlines() if line.startswith("warning")]
    assert all(name in "".join(doubts) for name in [*BESIDE, "_old.csv"])
    assert "LICENSE" in outcome.err and "LICENSE" not in "".join(doubts)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"day1.csv": "a,b,1", "day2.csv": "a,b"}, "day2.csv has 2 columns"),
        ({"mon.csv": "from,to,t\na,b,1", "tue.csv": "from,to,x\na,b,c"}, "tue.csv has no column"),
        ({"mon.csv": "a,b,1", "tue.gz": b"\x1f\x8b\x08 cut short"}, "tue.gz is damaged"),
        (BESIDE | {"people.csv": "a"}, "notes.txt has"),
    ],
)
def test_a_faulty_file_of_events_is_never_left_out(files, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_events(unpacked(tmp_path, files))


def test_a_store_in_the_folder_is_not_read_as_events(tmp_path):
    ingest(unpacked(tmp_path, EVENTS), tmp_path / "store", window=1)
    with warnings.catch_warnings(action="error"):
        assert read_events(tmp_path, window=1).n_edges == 4


def test_folders_give_a_column_only_where_it_is_wanted(tmp_path):
    frame = pd.DataFrame({"from": [*"abc"], "to": [*"bca"], "year": [2020, 2020, 2023]})
    frame.to_parquet(tmp_path / "years", partition_cols=["year"])
    assert edges(read_events(tmp_path / "years", window=1)) == edges(
        from_dataframe(frame, window=1)
    )
    timed = frame.assign(time=[1, 2, 3], date=["2024-01-01"] * 3).drop(columns="year")
    timed.to_parquet(tmp_path / "days", partition_cols=["date"])
    assert read_events(tmp_path / "days", window=1).n_slices == 3
    assert read_events(tmp_path / "days", time="date").n_slices == 1


def test_the_first_rows_show_the_columns_in_question(tmp_path):
    wide = pd.DataFrame({f"note{k}": ["x", "y"] for k in range(30)})
    wide.assign(source=[*"ab"], target=[*"bc"], time="01/02/2024").to_csv(
        text := io.StringIO(), index=False
    )
    with pytest.raises(InputError, match=r"(?s)ambiguous.*source +target +time"):
        read(tmp_path, text.getvalue())


@pytest.mark.parametrize(
    ("option", "is_told"), [("--strict", 0), ("--alpha=0", 0), ("--alpha=1", 1)]
)
def test_walks_that_need_no_window_are_not_told_to_add_one(option, is_told, tmp_path):
    (path := tmp_path / "calls.csv").write_text(calls())
    assert run("nodal-betweenness", path, option).err.count("With no --window") == is_told
    if option == "--strict":
        assert "no --window" not in run("sensitivity", path, option, "--windows", "none").err
    assert distcent.read_events(path, window=900).n_slices == len(PAIRS)
