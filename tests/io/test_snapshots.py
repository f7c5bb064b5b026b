import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from distcent import InputError, from_matrices, from_networkx, open_zarr
from tests.events import contents, edges
from tests.networks import random_matrices


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("kind", [np.array, np.ndarray.tolist, sparse.csr_matrix, sparse.lil_array])
def test_matrices(kind, directed):
    stack = [*random_matrices(1, directed=directed, weighted=True), np.zeros((12, 12))]
    network = from_matrices(map(kind, stack), directed=directed)
    entries = np.ndenumerate(stack if directed else np.triu(stack))
    assert edges(network) == {key: weight for key, weight in entries if weight}
    assert (network.n_slices, network.weighted, network.directed) == (7, True, directed)


def test_a_sparse_matrix_stays_sparse_and_unchanged():
    matrix = sparse.coo_array(([1, 3, -2, 1], ([0, 5, 5, 7], [1, 6, 6, 7])), shape=(10**6, 10**6))
    network = from_matrices([matrix])
    assert edges(network) == {(0, 0, 1): 1, (0, 5, 6): 1}
    assert (network.weighted, network.dropped, matrix.nnz) == (False, {"self-loops": 1}, 4)


def test_labels_and_times():
    days = pd.to_datetime(["2024-01-01", "2024-01-04"], utc=True)
    network = from_matrices([np.eye(2, k=1)] * 2, nodes=["z", "a"], times=days)
    assert contents(network) == (["z", "a"], list(days), [((0, "z", "a"), 1), ((1, "z", "a"), 1)])


def test_graphs_with_different_nodes(tmp_path):
    first = nx.MultiGraph([(2, "b", {"w": 2}), ("b", 2, {"w": 3})])
    second = nx.Graph([((0, 1), 2, {"w": 0.5})])
    second.add_node(10)
    graphs = [first, nx.Graph(), second]
    assert edges(from_networkx(graphs)) == {(0, 2, "b"): 1, (2, 2, (0, 1)): 1}
    from_networkx(graphs, weight="w").to_zarr(tmp_path / "store")
    network = open_zarr(tmp_path / "store")
    assert (network.labels.tolist(), network.directed) == ([2, 10, "b", (0, 1)], False)
    assert edges(network) == {(0, 2, "b"): 5, (2, 2, (0, 1)): 0.5}


def test_directed_graphs_with_a_fixed_node_list():
    network = from_networkx([nx.DiGraph([(2, 1)])], nodes=[3, 2, 1])
    assert (network.labels.tolist(), edges(network)) == ([3, 2, 1], {(0, 2, 1): 1})


@pytest.mark.parametrize(
    ("build", "slices", "options", "message"),
    [
        (from_matrices, [], {}, "no slices"),
        (from_matrices, np.eye(3), {}, "not a square matrix"),
        (from_matrices, sparse.eye_array(3), {}, "list of matrices"),
        (from_matrices, [np.eye(2) * 1j], {}, "real numbers"),
        (from_matrices, [np.eye(2), np.eye(3)], {}, "Matrix 1 has 3 rows"),
        (from_matrices, [-np.eye(2, k=1)], {}, "negative"),
        (from_matrices, [np.full((2, 2), np.nan)], {}, "non-finite"),
        (from_matrices, [np.eye(2, k=1)], {"directed": False}, "not symmetric"),
        (from_matrices, [np.eye(2)] * 2, {"times": [2, 1]}, "increasing"),
        (from_matrices, [np.eye(2)] * 2, {"times": [2**63, 2**63 + 1]}, "coarser unit"),
        (from_matrices, [np.eye(2)], {"times": ["1/2/2024"]}, "ISO 8601"),
        (from_networkx, nx.path_graph(3), {}, "list of NetworkX graphs"),
        (from_networkx, [nx.Graph(), nx.DiGraph()], {}, "Only some"),
        (from_networkx, [nx.path_graph(3)], {"weight": "w"}, "no number"),
        (from_networkx, [nx.path_graph(3)], {"nodes": [0, 1]}, "lacks 2"),
    ],
)
def test_unusable_slices(build, slices, options, message):
    with pytest.raises(InputError, match=message):
        build(slices, **options)


def test_labelled_matrices_are_aligned_by_label():
    graphs = [nx.path_graph(order, nx.DiGraph) for order in ("abc", "bca")]
    frames = list(map(nx.to_pandas_adjacency, graphs))
    frames[0] = frames[0][["c", "a", "b"]]
    assert contents(from_matrices(frames)) == contents(from_networkx(graphs))
    with pytest.raises(InputError, match="Matrix 1 is a DataFrame"):
        from_matrices([frames[0], frames[1].rename(index={"a": "z"})])


def test_symmetry_up_to_rounding_and_anything_on_the_diagonal():
    matrix = np.array([[np.nan, 0.3], [0.1 + 0.2, -np.inf]])
    network = from_matrices([matrix, matrix.astype(np.float16)], directed=False)
    assert edges(network) == pytest.approx({(0, 0, 1): 0.3, (1, 0, 1): 0.3}, rel=1e-3)
    assert network.dropped == {"self-loops": 4}
