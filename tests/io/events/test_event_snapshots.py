"""A file, or a layer of an array, for each slice."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import mmwrite, savemat

from distcent import InputError, read_events
from tests.events import edges

NAMES = ["ash", "birch", "cedar", "elm", "fir"]
STACK = np.random.default_rng(0).choice([0, 0, 0, 1.5, 2], (11, 5, 5)) * (1 - np.eye(5))
STACK[3] = STACK[:, 4] = STACK[:, :, 4] = 0  # an empty slice, and a node with no edges


def entries(labels, stack=STACK):
    return {(k, str(labels[i]), str(labels[j])): w for (k, i, j), w in np.ndenumerate(stack) if w}


def labelled(matrix):
    return pd.DataFrame(matrix, NAMES, NAMES)


def graph(matrix):
    return nx.from_pandas_adjacency(labelled(matrix), nx.DiGraph)


def listed(matrix):
    return nx.to_pandas_edgelist(graph(matrix)).reindex(columns=["source", "target", "weight"])


def snapshots(path, **options):
    return read_events(path, snapshots=True, **options)


def write(folder, *contents):
    for number, content in enumerate(contents):
        (folder / f"week{number}").write_text(content)
    return folder


MATRICES = {
    "csv": (lambda f, a: labelled(a).to_csv(f), NAMES),
    "shuffled": (lambda f, a: labelled(a).iloc[::-1].rename_axis("id").to_csv(f, sep="\t"), NAMES),
    "european": (lambda f, a: labelled(a).to_csv(f, sep=";", decimal=","), NAMES),
    "blanks": (lambda f, a: labelled(a).replace(0, np.nan).to_csv(f), NAMES),
    "R": (lambda f, a: labelled(a).to_csv(f, sep=" ", index_label=False), NAMES),
    "header only": (lambda f, a: labelled(a).to_csv(f, index=False), NAMES),
    "numbered": (lambda f, a: pd.DataFrame(a).to_csv(f), range(5)),
    "bare": (np.savetxt, range(5)),
    "npy": (np.save, range(5)),
    "sparse npz": (lambda f, a: sparse.save_npz(f, sparse.csr_array(a)), range(5)),
    "mtx": (lambda f, a: mmwrite(f, sparse.coo_array(a)), range(1, 6)),
    "dense mtx": (mmwrite, range(1, 6)),
    "mat": (lambda f, a: savemat(f, {"A": sparse.csc_array(a), "n": 5}), range(1, 6)),
}
LISTS = {
    "bare": (lambda f, a: nx.write_weighted_edgelist(graph(a), f), 3),
    "dictionaries": (lambda f, a: nx.write_edgelist(graph(a), f), "weight"),
    "header": (lambda f, a: listed(a).iloc[:, ::-1].to_csv(f), "weight"),
    "decimal commas": (
        lambda f, a: listed(a).to_csv(f, sep=" ", decimal=",", header=False, index=False),
        3,
    ),
    "parquet": (lambda f, a: listed(a).to_parquet(f), "weight"),
    "gexf": (lambda f, a: nx.write_gexf(graph(a), f), "weight"),
    "graphml": (lambda f, a: nx.write_graphml(graph(a), f), "weight"),
}


def save_each(folder, save, stack=STACK):
    for number, matrix in enumerate(stack):
        with (folder / f"week{number}").open("wb") as file:
            save(file, matrix)
    return folder


@pytest.mark.parametrize("form", MATRICES)
def test_a_matrix_in_each_file(tmp_path, form):
    save, labels = MATRICES[form]
    network = snapshots(save_each(tmp_path, save))
    assert (edges(network), network.n_nodes, network.weighted) == (entries(labels), 5, True)


@pytest.mark.parametrize("form", LISTS)
def test_a_list_of_edges_in_each_file(tmp_path, form):
    save, weight = LISTS[form]
    save_each(tmp_path, save, [*STACK, STACK[3]])
    network = snapshots(tmp_path, weight=weight)
    assert (edges(network), network.n_slices) == (entries(NAMES), 12)
    assert edges(snapshots(tmp_path)) == dict.fromkeys(entries(NAMES), 1)


@pytest.mark.parametrize(
    "save",
    [
        lambda f: np.save(f, STACK),
        lambda f: np.save(f, np.moveaxis(STACK, 0, 2).astype(np.float32)),
        lambda f: np.savez(f, *STACK),
        lambda f: np.savez_compressed(f, A=STACK, days=np.arange(11)),
        lambda f: savemat(
            f, {"A": np.moveaxis(STACK, 0, 2), "about": {"x": 1}}, do_compression=True
        ),
        lambda f: savemat(f, {"A": np.array([*map(sparse.csc_array, STACK)], object)}),
    ],
)
def test_all_the_matrices_in_one_file(tmp_path, save):
    with (tmp_path / "all").open("wb") as file:
        save(file)
    assert edges(snapshots(tmp_path, nodes=NAMES[::-1])) == entries(NAMES[::-1])
    with pytest.raises(InputError, match="--snapshots"):
        read_events(tmp_path)


def test_a_cube_shows_its_time_by_symmetry_or_is_told(tmp_path):
    cube = STACK[:5]
    np.save(tmp_path / "a.npy", cube)
    with pytest.raises(InputError, match=r"--time 1.*--time 3"):
        snapshots(tmp_path)
    assert edges(snapshots(tmp_path, time=1)) == entries(range(5), cube)
    cube = cube + cube.swapaxes(1, 2)
    np.save(tmp_path / "a.npy", np.moveaxis(cube, 0, 2))
    assert edges(snapshots(tmp_path)) == entries(range(5), cube)


def test_rounding_the_diagonal_and_signs(tmp_path):
    matrix = np.array([[np.nan, 0.3, -0.5], [0.1 + 0.2, np.inf, 0], [-0.5, 0, -1]])
    np.save(tmp_path / "a.npy", matrix)
    with pytest.raises(InputError, match=r"row '0', column '2'.*--negative"):
        snapshots(tmp_path, directed=False)
    network = snapshots(tmp_path, directed=False, negative="abs")
    assert edges(network) == pytest.approx({(0, "0", "1"): 0.3, (0, "0", "2"): 0.5})
    matrix[1, 0] = 0.31
    np.save(tmp_path / "a.npy", matrix)
    with pytest.raises(InputError, match="not symmetric"):
        snapshots(tmp_path, directed=False, negative="abs")


def test_rows_and_columns_of_two_kinds(tmp_path):
    write(tmp_path, ",x,y\na,1,0\nb,0,0\nc,1,1\n")
    with pytest.raises(InputError, match="--bipartite"):
        snapshots(tmp_path)
    network = snapshots(tmp_path, bipartite=True)
    assert (network.n_nodes, network.n_edges, network.weighted) == (5, 3, False)


@pytest.mark.parametrize(
    ("files", "pairs"),
    [
        (["a b\nc d\n", "n1 n2\n"], ["ab", "cd", "n1n2"]),
        (["source,target\nAnn Lee,Bo Ray\n", "source,target\n"], ["Ann LeeBo Ray"]),
        (["Week 1 of 2\n# note\nx y\ny z\n", "#a #b\n"], ["xy", "yz", "#a#b"]),
        (["who,whom\n1,2\n", "who,whom\n2,3\n"], ["12", "23"]),
        (["0 1\n2 0\n", "1 2\n2 3\n3 4\n"], ["01", "20", "12", "23", "34"]),
        (["0 1\n0 0\n", "0 0\n1 0\n"], ["01", "10"]),
    ],
)
def test_small_snapshots_of_text(tmp_path, files, pairs):
    assert [a + b for _, a, b in edges(snapshots(write(tmp_path, *files)))] == pairs


def test_a_first_row_that_every_file_repeats_is_pointed_out(tmp_path, caplog):
    snapshots(write(tmp_path, "person,friend\nash,elm\n", "person,friend\nelm,fir\n"))
    assert "--header" in caplog.text
    assert snapshots(tmp_path, header=True).labels.tolist() == ["ash", "elm", "fir"]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (["1 2 5\n2 3 1\n3 1 4\n"], "a matrix or a list of edges"),
        (["0 1 0 0 1\n" * 4], "no square matrix"),
        (["0 1 0 0 1\n" * 5, "0 1 0 0 1 0\n" * 6], "6 × 6 matrix, but"),
        ([",a,b\na,0,1\nb,1,0\n", "a b\n"], "a list of edges, but"),
        ([",a,b\na,0,NA\nb,1,0\n"], "row 'a', column 'b'"),
        (["%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 1,5\n"], "','"),
        (["%%MatrixMarket matrix coordinate real general\n2 2 9\n1 2 1\n"], "fewer entries"),
        (["%%MatrixMarket matrix coordinate real general\n999999999 999999999 0\n"], "limit"),
        (["MATLAB 7.3 MAT-file"], "-v7"),
    ],
)
def test_snapshots_that_cannot_be_read(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        snapshots(write(tmp_path, *files))


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_nothing_is_unpickled(tmp_path, monkeypatch, save):
    with (tmp_path / "a").open("wb") as file:
        save(file, np.array([sparse.eye_array(2, format="csr")] * 2, object))
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("unpickled"))
    with pytest.raises(InputError, match="pickled"):
        snapshots(tmp_path)


def test_the_totals_of_a_pivot_table_are_pointed_out(tmp_path, caplog):
    snapshots(write(tmp_path, "from,a,b,All\na,0,1,1\nb,2,0,2\nAll,2,1,3\n"))
    assert "Delete any totals" in caplog.text


def test_a_sparse_matrix_whose_offsets_run_backwards_is_refused(tmp_path):
    arrays = {"data": np.ones(2), "indices": [1, 0], "indptr": [0, 2, 0], "shape": [2, 2]}
    np.savez(tmp_path / "a.npz", format="csr", **arrays)
    with pytest.raises(InputError, match="damaged"):
        snapshots(tmp_path)
