"""JSON Lines, GEXF, GraphML, NetworkX's edge lists, archives and odd separators."""

import gzip
import io
import json
import tarfile

import networkx as nx
import pytest

from distcent import InputError, read_events
from distcent.io.events.formats import files, text
from tests.events import CASES, calls, contents, edges, read
from tests.resaved import CLEAN, HEADER, RESAVED, written, zipped

OPTIONS = {"window": "1d", "weight": "weight"}
RECORDS = [dict(zip(HEADER, (a, b, str(t), w), strict=True)) for a, b, t, w in calls()]


@pytest.fixture
def wanted(tmp_path):
    return contents(read(tmp_path, written(*CLEAN["csv"]), **OPTIONS))


def json_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.mark.parametrize("form", ["byte-order mark", "utf-16", "crlf", "blank rows", "gzip", "zip"])
def test_json_lines(tmp_path, wanted, form):
    assert (
        contents(read(tmp_path, RESAVED[form]("// calls\n" + json_lines(RECORDS)), **OPTIONS))
        == wanted
    )


def test_a_json_record_with_no_time_is_a_bad_row(tmp_path):
    rows = [{"from": "a", "to": "b"}, {"from": "a", "to": "b", "time": "1"}]
    with pytest.raises(InputError, match="line 1: the time is empty"):
        read(tmp_path, json_lines(rows))


def test_json_fields_may_be_nested_mixed_or_missing(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK", 100)
    rows = [{"from": {"id": 7}, "to": "2024-01-01", "time": 1}] * 9
    rows += [{"time": 2.5, "to": 7, "from": {"id": "x"}}, {"from": {"id": 7}, "time": 3}]
    with pytest.raises(InputError, match="line 11: the target is empty"):
        read(tmp_path, json_lines(rows))
    network = read(tmp_path, json_lines(rows) + "{oops\n[1]\n", skip_bad_rows=True)
    assert list(edges(network)) == [(0, "7", "2024-01-01"), (1, "x", "7")]
    assert network.dropped == {"bad rows": 3}


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("whole", [[[1, 2, 3]], {"nodes": [], "links": RECORDS}])
def test_other_json_is_named_with_the_way_in(tmp_path, whole, indent):
    with pytest.raises(InputError, match=r"not JSON Lines.*jq"):
        read(tmp_path, json.dumps(whole, indent=indent))


def test_what_networkx_writes(tmp_path, wanted):
    graph = nx.MultiDiGraph(
        (row["source"], row["target"], {"time": row["time"], "weight": row["weight"]})
        for row in RECORDS
    )
    nx.write_graphml(graph, tmp_path / "a")
    nx.write_edgelist(nx.relabel_nodes(graph, {"Ann Lee": "Ann"}), tmp_path / "b")
    assert contents(read_events(tmp_path / "a", **OPTIONS)) == wanted
    listed = edges(read_events(tmp_path / "b", **OPTIONS))
    assert listed == {(k, a.split()[0], b.split()[0]): w for (k, a, b), w in wanted[2]}


def gexf(body, graph='defaultedgetype="directed"', nodes='<node id="z"/>'):
    return (
        f'<gexf xmlns="http://gexf.net/1.3"><graph mode="dynamic" {graph}>'
        f"<nodes>{nodes}</nodes><edges>{body}</edges></graph></gexf>"
    )


@pytest.mark.parametrize(
    ("attributes", "inside", "slices"),
    [
        ('start="2" end="4"', "", [2, 3, 4]),
        ('start="2" endopen="4"', "", [2, 3]),
        ('start="2" end="4" endopen="true"', "", [2, 3]),
        ('start="4"', "", [4, 5, 6]),
        ('start="-Infinity" end="1.5"', "", [0, 1]),
        ("", "", [0, 1, 2, 3, 4, 5, 6]),
        ("", '<spells><spell end="1"/><spell start="3" end="3"/></spells>', [0, 1, 3]),
        ("", '<spells><spell timestamp="2"/><spell timestamp="5"/></spells>', [2, 5]),
        ('timestamps="&lt;[1, 3]&gt;"', "", [1, 3]),
        ('intervals="&lt;[1, 2]; [4, 6)&gt;"', "", [1, 2, 4, 5]),
    ],
)
def test_gexf_lifetimes(tmp_path, attributes, inside, slices):
    body = f'<edge source="a" target="b" {attributes}>{inside}</edge>'
    network = read(
        tmp_path, gexf(body + '<edge source="b" target="c" start="0" end="6"/>'), window=1
    )
    assert [k for k, source, _ in edges(network) if source == "a"] == slices
    assert network.labels.tolist() == ["a", "b", "c", "z"]


def test_a_gexf_edge_lives_while_its_nodes_do(tmp_path):
    nodes = '<node id="a" start="2024-01-02"/><node id="b" start="2024-01-01" end="2024-01-03"/>'
    content = gexf('<edge source="a" target="b"/>', 'timeformat="date" end="2024-01-09"', nodes)
    network = read(tmp_path, content.encode("utf-16"), window="1d", timezone="Asia/Tokyo")
    assert network.times.strftime("%d %H").tolist() == ["02 00", "03 00"]
    assert (network.directed, network.n_edges) == (False, 2)


def test_gexf_weights_that_change_and_edges_that_go_both_ways(tmp_path):
    values = (
        '<attvalue for="weight" value="2" endopen="1"/><attvalue for="weight" value="5" start="1"/>'
    )
    body = f'<edge source="a" target="b" start="0" end="1"><attvalues>{values}</attvalues></edge>'
    body += '<edge source="b" target="c" type="mutual" weight="3" start="0" end="0"/>'
    once = {(0, "a", "b"): 2, (0, "b", "c"): 3, (1, "a", "b"): 5}
    options = {"window": 1, "weight": "weight"}
    assert edges(read(tmp_path, gexf(body), **options)) == once | {(0, "c", "b"): 3}
    assert edges(read(tmp_path, gexf(body), **options, directed=False)) == once


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]>' + gexf("&b;"), "DOCTYPE"),
        (gexf('<edge source="a" target="b"/>'), "no times.*--snapshots"),
        (gexf('<edge source="a" target="b" start="1" end="2"/>'), "Give a --window"),
        (gexf('<edge source="a" target="b" start="soon"/>'), "'soon'"),
        (gexf("<edge>"), "not well-formed"),
        ('<?xml version="1.0"?><html/>', "not GEXF or GraphML"),
    ],
)
def test_xml_that_cannot_be_read(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_graphml_spells_end_where_they_are_said_to():
    network = read_events(CASES / "dynamic.graphml", window=1, until="end")
    assert [k for k, source, _ in edges(network) if source == "birch"] == [1, 2]


def test_archives_of_several_files(tmp_path, wanted):
    _, (header, *rows) = CLEAN["csv"]
    parts = {f"d/{n}.csv": written(",", [header, *rows[n::2]]).encode() for n in range(2)}
    parts["d/1.csv"] = gzip.compress(parts["d/1.csv"])
    with tarfile.open(fileobj=(tape := io.BytesIO()), mode="w:gz") as archive:
        for name, content in parts.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    for content in (
        zipped(parts | {"README": "x"}),
        tape.getvalue(),
        zipped({"t": tape.getvalue()}),
    ):
        assert contents(read(tmp_path, content, **OPTIONS)) == wanted
    with pytest.raises(InputError, match=r"more\.csv has other columns"):
        read(tmp_path, zipped(parts | {"more.csv": "from,to,year\nBo,Ann,1990\n"}))


def test_the_files_of_an_archive_share_one_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "FREE_EXPANSION", 2**20)
    part = gzip.compress(b"1,2,100\n2,1,200\n" * 50_000)
    assert read(tmp_path, part).n_edges == 2
    with pytest.raises(InputError, match="200 times its size"):
        read(tmp_path, zipped({f"{n}.gz": part for n in range(20)}))


def test_a_separator_of_two_characters(tmp_path):
    network = read(tmp_path, 'from::to::time\n"a::b"::c:d::1\n', separator="::")
    assert list(edges(network)) == [(0, "a::b", "c:d")]


@pytest.mark.parametrize("time_format", [None, "s"])
def test_clock_times_with_fractions(tmp_path, time_format):
    content = "time;from;to\n10:15:01.3;a;b\n10:15:01,7;b;c\n"
    network = read(tmp_path, content, window="100ms", time_format=time_format)
    assert list(edges(network)) == [(0, "a", "b"), (4, "b", "c")]


def test_the_last_name_may_stand_for_many_features(tmp_path):
    rows = "".join(f"{n},{n + 1},{10 * n},0{',0.5' * 172}\n" for n in range(3))
    header = "user_id,item_id,timestamp,state_label,features\n"
    network = read(tmp_path, header + rows, source="user_id", target="item_id", time="timestamp")
    assert (network.times.tolist(), network.n_edges) == ([0, 10, 20], 3)


def test_xml_is_read_in_the_encoding_that_it_declares(tmp_path):
    content = '<?xml version="1.0" encoding="GBK"?>' + gexf(
        '<edge source="田" target="b" timestamp="1"/>'
    )
    assert "田" in read(tmp_path, content.encode("gbk")).labels
