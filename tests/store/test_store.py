"""Writing, opening and replacing stores."""

import errno
import json
import os
import pickle
import shutil
import socket
import tracemalloc
import zipfile
from datetime import date

import fsspec
import numpy as np
import pandas as pd
import pytest
import zarr

import distcent
from distcent import InputError, ResourceError, StoreError
from distcent.kernels.slices import Slices
from distcent.store import layout, write_store, writing
from distcent.timeaxis import TimeAxis
from tests.networks import network_of, random_matrices
from tests.paths import FROZEN_DATA
from tests.stores import contents, files_of, sample_network

FROZEN = FROZEN_DATA / "version1.zarr"


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "CHUNK", 16)
    sample_network().to_zarr(tmp_path / "net.zarr")
    return tmp_path / "net.zarr"


@pytest.mark.parametrize("chunk", [1, 7, writing.CHUNK])
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("weighted", [True, False])
def test_every_part_comes_back_as_written(tmp_path, monkeypatch, chunk, directed, weighted):
    monkeypatch.setattr(writing, "CHUNK", chunk)
    monkeypatch.setattr(writing, "EDGES_PER_RUN", 5)
    matrices = random_matrices(chunk, n=6, slices=4, directed=directed, weighted=weighted)
    matrices.insert(2, np.zeros((6, 6)))
    network = network_of(matrices, directed=directed)
    network.to_zarr(tmp_path / "s")
    opened = distcent.open_zarr(tmp_path / "s")
    assert contents(opened) == contents(network)
    for first in range(6):
        for stop in range(first, 6):
            parts = (each.reader(first, stop).read() for each in (opened, network))
            for found, written in zip(*parts, strict=True):
                np.testing.assert_array_equal(found, written, strict=True)


@pytest.mark.parametrize(
    "axis",
    [
        TimeAxis(2, origin=-0.1, window=0.3, window_text="0.3"),
        TimeAxis(2, origin=np.int64(2**60 + 1), window=10**9, dated=True, window_text="1s"),
        TimeAxis(2, times=np.array([2**60 + 1, 2**60 + 2]), dated=True),
        TimeAxis(2, times=np.array([0.1, 0.25])),
    ],
)
def test_times_are_exact_even_with_no_edges(tmp_path, axis):
    network = network_of(np.zeros((2, 3, 3)))
    network.axis = axis
    network.to_zarr(tmp_path / "s")
    assert contents(distcent.open_zarr(tmp_path / "s")) == contents(network)


def labelled(labels):
    network = network_of(np.zeros((1, len(labels), len(labels))))
    network.labels = pd.Index(labels, dtype=object, tupleize_cols=False)
    return network


@pytest.mark.parametrize(
    "labels",
    [
        ["007", "7", "NA", "", "é\n\x00"],
        ["\udce9", "a"],
        [3, -1, 2**70],
        [2**63, -1],
        [0.1, 2.0],
        [True, False],
        [1, 2.0],
        [(1, "a"), (2, "b")],
        ["2", 2, 2.5, True, None, (), (1, ("x", 2.0))],
    ],
)
def test_labels_keep_their_type(tmp_path, labels):
    labelled(labels).to_zarr(tmp_path / "s")
    assert repr(distcent.open_zarr(tmp_path / "s").labels.tolist()) == repr(labels)


@pytest.mark.parametrize("label", [date(2020, 1, 1), b"a", float("nan"), (1, frozenset())])
def test_a_label_that_cannot_be_kept_is_refused(tmp_path, label):
    with pytest.raises(InputError, match="cannot keep the node label"):
        labelled(["a", label]).to_zarr(tmp_path / "s")
    assert not list(tmp_path.iterdir())


def test_zarr_itself_reads_the_same_arrays(store):
    group, network = zarr.open_group(store, mode="r"), sample_network()
    for name, values in network.reader().read()._asdict().items():
        np.testing.assert_array_equal(group[name][:], values, strict=True)
    assert json.loads(group["labels"][:].tobytes()) == network.labels.tolist()


def test_a_version_1_store_still_opens():
    network = distcent.open_zarr(FROZEN)
    assert network.labels.tolist() == ["Ada", "007", 7, ("desk", 2.5)]
    assert network.times.tolist() == list(pd.date_range("2024-03-01", periods=4, tz="UTC"))
    assert (network.window, network.directed, network.weighted) == ("1d", True, True)
    assert network.dropped == {"self-loops": 2}
    assert [array.tolist() for array in network.reader(0, 4).read()] == [
        [0, 1, 3],
        [0, 2, 3, 5],
        [0, 1, 1, 2, 3],
        [1, 0, 2, 3, 0],
        [1.0, 0.5, 2.0, 0.25, 3.0],
    ]


def test_a_version_2_store_still_opens():
    network = distcent.open_zarr(FROZEN_DATA / "version2.zarr")
    assert network.labels.tolist() == ["Abe", "Bea", "Cy", "Dot"]
    months = pd.date_range("2024-01-01", periods=4, freq="MS", tz="Europe/Paris")
    assert network.times.tolist() == list(months) and str(network.times.tz) == "Europe/Paris"
    assert (network.window, network.directed, network.weighted) == ("1mo", False, True)
    assert network.dropped == {"self-loops": 1}
    assert [array.tolist() for array in network.reader().read()] == [
        [0, 1, 3],
        [0, 1, 3, 4],
        [1, 0, 2, 0],
        [3, 3, 3, 2],
        [1.0, 4.0, 2.5, 3.0],
    ]


def test_a_part_is_tiny_and_reads_only_its_chunks(store, monkeypatch, client):
    monkeypatch.chdir(store.parent)
    part = distcent.open_zarr(store.name).reader(0, 1)
    assert len(pickle.dumps(part)) < 200 + len(str(store))
    expected = sample_network().reader(0, 1).read()
    for chunk in store.glob("source/c/*"):
        if int(chunk.name) * writing.CHUNK >= len(expected.source):
            chunk.unlink()
    np.testing.assert_array_equal(client.submit(part.read).result().source, expected.source)
    with pytest.raises(StoreError, match="is missing"):
        contents(distcent.open_zarr(store))


def test_a_store_that_a_worker_cannot_see_names_the_host(store, client):
    part = distcent.open_zarr(store).reader(0, 2)
    shutil.rmtree(store)
    with pytest.raises(StoreError, match=f"cannot be seen from the host {socket.gethostname()}"):
        client.submit(part.read).result()


@pytest.mark.parametrize("read_before", [True, False])
def test_a_store_rewritten_since_opening_is_noticed(store, read_before):
    source = distcent.open_zarr(store)._source
    part = source.part(0, 2)
    if read_before:
        part.read()
    sample_network(seed=2).to_zarr(store, overwrite=True)
    assert distcent.open_zarr(store).fingerprint != source.fingerprint
    with pytest.raises(StoreError, match="rewritten"):
        part.read()


def test_urls_open(store, tmp_path):
    memory = fsspec.filesystem("memory")
    with zipfile.ZipFile(tmp_path / "s.zip", "w") as archive:
        for name, content in files_of(store).items():
            memory.pipe(f"/{tmp_path.name}/{name}", content)
            archive.writestr(name, content)
    for url in [f"memory://{tmp_path.name}/", f"file://{store}", f"zip://::{tmp_path}/s.zip"]:
        assert contents(distcent.open_zarr(url)) == contents(sample_network())
    with pytest.raises(StoreError, match="no distcent store"):
        distcent.open_zarr("memory://nothing")
    with pytest.raises(StoreError, match="Check the address"):
        distcent.open_zarr("nosuchprotocol://a")
    with pytest.raises(StoreError, match="copy that there"):
        sample_network().to_zarr("memory://new")


def test_opening_a_mistyped_path_creates_nothing(tmp_path):
    with pytest.raises(StoreError, match="no distcent store"):
        distcent.open_zarr(tmp_path / "typo")
    assert not list(tmp_path.iterdir())


def test_a_store_is_replaced_only_on_request(store):
    with pytest.raises(StoreError, match="--overwrite"):
        sample_network(seed=2).to_zarr(store)
    distcent.open_zarr(store).to_zarr(store, overwrite=True)  # reads what it replaces
    assert contents(distcent.open_zarr(store)) == contents(sample_network())
    (store / "zarr.json").unlink()
    sample_network(seed=2).to_zarr(store, overwrite=True)
    assert contents(distcent.open_zarr(store)) == contents(sample_network(seed=2))
    assert list(store.parent.iterdir()) == [store]


@pytest.mark.parametrize(
    "foreign, destination",
    [
        ("file", "file"),
        ("folder/notes.txt", "folder"),
        ("net.zarr/notes.txt", "net.zarr"),
        ("net.zarr/source/c/notes.txt", "net.zarr"),
        ("net.zarr/scores/c/0", "net.zarr"),
        ("other.zarr/zarr.json", "other.zarr"),
    ],
)
def test_nothing_but_a_store_is_ever_deleted(store, foreign, destination):
    (store.parent / foreign).parent.mkdir(parents=True, exist_ok=True)
    (store.parent / foreign).write_text('{"zarr_format": 3, "node_type": "group"}')
    before = files_of(store.parent)
    with pytest.raises(StoreError, match=r"not a distcent store|not part of the store"):
        sample_network(seed=2).to_zarr(store.parent / destination, overwrite=True)
    assert files_of(store.parent) == before


def test_a_full_disk_keeps_the_old_store(store, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = files_of(store.parent)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ResourceError, match="no room"):
        sample_network(seed=2).to_zarr(store, overwrite=True)
    assert files_of(store.parent) == before


def one_edge_slices(first, count, source=0, target=1, weight=1.0):
    ends = np.full(count, source, np.int32), np.full(count, target, np.int32)
    return Slices(first + np.arange(count), np.arange(count + 1), *ends, np.full(count, weight))


def stream(store, runs, count):
    facts = {"directed": False, "weighted": True, "dropped": {}}
    write_store(store, runs, labels=pd.RangeIndex(3), axis=TimeAxis(count), **facts)


def test_writing_holds_no_array_that_grows_with_the_slices(tmp_path):
    count, step = 4_000_000, 50_000
    tracemalloc.start()
    stream(tmp_path / "s", (one_edge_slices(k, step) for k in range(0, count, step)), count)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * count
    assert distcent.open_zarr(tmp_path / "s").n_edges == count


@pytest.mark.parametrize(
    "run, fault",
    [
        (one_edge_slices(0, 1, target=3), "node number"),
        (one_edge_slices(0, 1, source=-1), "node number"),
        (one_edge_slices(0, 1, source=2), "reversed"),
        (one_edge_slices(0, 1, weight=np.nan), "weight"),
        (one_edge_slices(0, 3), "slice number"),
        (one_edge_slices(0, 2)._replace(number=np.array([0]), offset=np.array([0, 2])), "repeated"),
    ],
)
def test_invalid_slices_are_neither_written_nor_loaded(tmp_path, monkeypatch, run, fault):
    with pytest.raises(StoreError, match=fault):
        stream(tmp_path / "s", [run], 2)
    with monkeypatch.context() as careless:
        careless.setattr(layout, "edge_fault", lambda *_: None)
        careless.setattr(layout, "index_fault", lambda *_: None)
        stream(tmp_path / "s", [run], 2)
    with pytest.raises(StoreError, match=f"damaged: .*{fault}"):
        contents(distcent.open_zarr(tmp_path / "s"))
