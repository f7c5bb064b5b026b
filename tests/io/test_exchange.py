"""Networks and rankings on their way to other tools, and tables on their way in."""

from datetime import date, datetime

import networkx as nx
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import distcent
from tests.commands import run
from tests.networks import network_of, random_matrices
from tests.stores import contents

READERS = {".gexf": nx.read_gexf, ".graphml": nx.read_graphml}
both_formats = pytest.mark.parametrize("suffix", READERS)


@both_formats
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("command", ["nodal-betweenness", "edge-betweenness", "reach", "broadcast"])
def test_networkx_reads_a_ranking_back(command, directed, suffix, tmp_path):
    matrices = random_matrices(0, density=0.05, directed=directed, weighted=True)
    network_of(matrices, directed=directed).to_zarr(tmp_path / "s")
    job, path = (command, tmp_path / "s", "--slices", "1:5"), tmp_path / f"out{suffix}"
    assert run(*job, "-o", path).status == 0
    graph = READERS[suffix](path)
    assert graph.is_directed() == directed and len(graph) == 12
    summed = nx.to_numpy_array(graph, list(map(str, range(12))))
    assert summed == pytest.approx(sum(matrices[1:5]), rel=1e-15)
    for row in run(*job).rows():
        if "node" in row:
            found = graph.nodes[row.pop("node")]
        else:
            found = graph.edges[row.pop("source"), row.pop("target")]
        assert {name: str(found.get(name, "")) for name in row} == row


@both_formats
def test_labels_stay_text_whatever_they_hold(suffix, tmp_path):
    labels = ['<a b="c">', "&amp;]]>", " two\r\nlines\t", "bell\x07", "bell\\x07", 7, "7", "é😀'"]
    distcent.from_matrices(random_matrices(0, 8), nodes=labels).to_zarr(tmp_path / "s")
    assert run("reach", tmp_path / "s", "-o", tmp_path / f"out{suffix}").status == 0
    graph = READERS[suffix](tmp_path / f"out{suffix}")
    texts = [str(label).replace("\x07", "\\x07") for label in labels]
    assert [label for _, label in graph.nodes(data="label")] == texts


def test_a_result_that_is_no_ranking_cannot_be_a_graph(tmp_path):
    refusal = run("temporal-betweenness", tmp_path / "never-read.csv", "-o", tmp_path / "a.gexf")
    assert refusal.status == 2 and "one row for each node or edge" in refusal.err


@pytest.mark.parametrize("directed", [True, False])
def test_a_network_goes_to_networkx_and_to_a_frame(directed, tmp_path):
    matrices = random_matrices(1, density=0.3, directed=directed, weighted=True)
    network_of(matrices, directed=directed).to_zarr(tmp_path)
    network = distcent.open_zarr(tmp_path)
    assert nx.to_numpy_array(network.to_networkx()) == pytest.approx(sum(matrices))
    assert network.to_networkx().is_directed() == directed
    frame = network.to_dataframe()
    assert list(frame) == ["source", "target", "time", "weight"]
    again = distcent.from_dataframe(frame, weight="weight", directed=directed)
    pd.testing.assert_frame_equal(again.to_dataframe(), frame)


@pytest.mark.parametrize(
    "times",
    [
        [3, 1, 2],
        [0.5, 1.5, 1.5],
        [date(2024, 3, d) for d in (4, 5, 9)],
        [datetime(2024, 3, 4, h) for h in (1, 2, 3)],
    ],
)
@pytest.mark.parametrize("nodes", [["007", "7", "b"], [2**60 + 1, 2**60, 5]])
def test_an_arrow_stream_gives_the_network_of_its_pandas_twin(nodes, times):
    columns = {
        "source": nodes,
        "target": nodes[1:] + nodes[:1],
        "time": times,
        "w": [1.0, 2.0, 3.5],
    }
    twin = contents(distcent.from_dataframe(pd.DataFrame(columns), weight="w"))
    frames = [pl.DataFrame(columns), pa.table(columns), pa.table(columns).to_reader(2)]
    if isinstance(nodes[0], str):
        frames.append(frames[0].cast({"source": pl.Categorical, "target": pl.Enum(nodes)}))
    for frame in frames:
        assert contents(distcent.from_dataframe(frame, weight="w")) == twin


def test_a_missing_id_rounds_no_other():
    frame = pl.DataFrame({"source": [2**60 + 1, None], "target": [2**60, 1], "time": [1, 2]})
    with pytest.warns(distcent.DistcentWarning):
        assert distcent.from_dataframe(frame, skip_bad_rows=True).labels.tolist() == [
            2**60,
            2**60 + 1,
        ]


def test_a_stream_serves_every_window_and_other_things_are_refused():
    table = pa.table({"source": ["b", "a"], "target": ["c", "b"], "time": [1, 2]})
    assert distcent.sensitivity(table.to_reader(), windows=[1, 10]).attrs["windows"] == ["1", "10"]
    for data, cause in [(pl.from_arrow(table).lazy(), "collect"), (pl.Series([1]), "as a table")]:
        with pytest.raises(distcent.InputError, match=cause):
            distcent.from_dataframe(data)
