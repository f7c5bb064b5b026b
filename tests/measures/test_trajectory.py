"""Scores through time, and blocks of the communicability matrices."""

import errno
import math

import numpy as np
import pandas as pd
import pytest
import zarr

import distcent
from distcent import InputError, ResourceError, StoreError, communicability, trajectory
from distcent.options.spelling import spelled_as_flags
from tests import reference
from tests.networks import network_of, random_matrices

both_measures = pytest.mark.parametrize("measure, axis", [("broadcast", 1), ("receive", 0)])
EDGE = np.array([[0.0, 1.0], [0.0, 0.0]])


def example(seed):
    """Uneven steps, and empty slices at both ends and between."""
    matrices = random_matrices(seed, 19, 21, 0.05, directed=bool(seed % 2), weighted=True)
    for empty in (0, 7, 8, 20):
        matrices[empty] *= 0
    times = np.cumsum(np.random.default_rng(seed).exponential(1, 21))
    return matrices, times, network_of(matrices, directed=bool(seed % 2), times=times)


def close(exact):
    return pytest.approx(np.asarray(exact), rel=1e-10, abs=1e-13)


@both_measures
@pytest.mark.parametrize("seed, size", [(0, None), (1, None), (2, 1), (3, 4)])
def test_every_slice(measure, axis, seed, size):
    matrices, times, network = example(seed)
    options = {"normalize": "none", "slices_per_partition": size}
    running = trajectory(network, measure, decay=0.3, **options)
    alpha = running.attrs["alpha"]
    exact = np.sum(reference.running_communicability(matrices, alpha, 0.3, times), axis + 1)
    assert running["score"].unstack().to_numpy() == close(exact)
    assert 10 ** running["log10_raw"].unstack().to_numpy() == close(exact)
    assert list(running["start"].xs(4, level="node")) == list(times)
    exact = [reference.communicability(matrices[: j + 1], alpha).sum(axis) for j in range(21)]
    assert trajectory(network, measure, **options)["score"].unstack().to_numpy() == close(exact)


@both_measures
@pytest.mark.parametrize("normalize, order", [("l2", 2), ("max", np.inf)])
@pytest.mark.parametrize("at", [[9], [3, 8, 15, 9, 3]])
def test_chosen_times_and_nodes_are_scaled_over_all_nodes(measure, axis, normalize, order, at):
    matrices, times, network = example(5)
    options = {"decay": 0.3, "slices": (2, 18), "normalize": normalize, "slices_per_partition": 3}
    result = trajectory(network, measure, at=at, nodes=[11, 2], **options)
    history = reference.running_communicability(matrices[2:], result.attrs["alpha"], 0.3, times[2:])
    assert list(result.index) == [(j, node) for j in sorted(set(at)) for node in (11, 2)]
    for j in at:
        sums = history[j - 2].sum(axis)
        assert result["score"][j].to_numpy() == close(sums[[11, 2]] / np.linalg.norm(sums, order))


@both_measures
def test_early_times_keep_their_digits_however_far_off_the_end_is(measure, axis):
    network = network_of([EDGE] * 3, times=[0, 1, 10**15])
    result = trajectory(network, measure, alpha=1, decay=0.7, nodes=[1 - axis], normalize="none")
    assert result["score"].to_numpy() == pytest.approx([1, 1 + math.exp(-0.7), 1], 1e-14)


@both_measures
def test_scores_beyond_float64(measure, axis):
    result = trajectory(network_of([EDGE + EDGE.T] * 400), measure, alpha=0.9, nodes=[0])
    assert result["log10_raw"].to_numpy() == pytest.approx(np.arange(1, 401))
    assert result["score"].to_numpy() == pytest.approx(0.5**0.5)


@both_measures
def test_little_memory_changes_nothing(measure, axis):
    network = distcent.generate("preferential-attachment", nodes=100, slices=40)
    tight = trajectory(network, measure, decay=0.1, memory_limit="12MB")
    assert tight["score"].to_numpy() == pytest.approx(
        trajectory(network, measure, decay=0.1)["score"].to_numpy(), 1e-8
    )


def events(times, **options):
    frame = pd.DataFrame({"source": ["a", "=b", "007"], "target": "z", "time": times})
    return distcent.from_dataframe(frame, **options)


DATES = ["2020-01-01T00:10", "2020-01-01T03:30", "2020-01-02T00:00"]


@pytest.mark.parametrize(
    "times, window, at, numbers",
    [
        (DATES, "1h", ["2020-01-01T03:59", "7", pd.Timestamp("2020-01-01T03:00+02:00")], [1, 3, 7]),
        (DATES, None, "2020-01-01T23:00", [1]),
        ([0, 0.25, 0.7], 0.1, [0.3, "0.55", 6], [3, 5, 6]),
        ([10, 20, 30], None, [29.9, 0], [0, 1]),
    ],
)
def test_times_stand_for_the_slices_that_they_fall_in(times, window, at, numbers):
    result = trajectory(events(times, window=window), at=at)
    assert list(result.index.unique("slice")) == numbers


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"at": [25]}, "outside"),
        ({"at": [-1]}, "outside"),
        ({"at": ["2019-12-31"]}, "outside"),
        ({"at": [2], "slices": (3, 9)}, "outside"),
        ({"at": ["01/02/2020"]}, "not a time"),
        ({"at": [1.5]}, "not a time"),
        ({"at": []}, "empty"),
        ({"at": "1,2"}, "use a list"),
        ({"nodes": ["q"]}, "no node"),
        ({"measure": "katz"}, "no trajectory"),
    ],
)
def test_bad_choices(options, cause):
    with pytest.raises(InputError, match=cause):
        trajectory(events(DATES, window="1h"), **options)


def test_results_too_large_to_hold_are_refused(monkeypatch):
    monkeypatch.setattr("distcent.measures.validation.local_memory", lambda: 1000)
    with spelled_as_flags(False), pytest.raises(ResourceError, match="store="):
        trajectory(example(0)[2])
    with pytest.raises(ResourceError, match="rows="):
        communicability(example(0)[2])


@both_measures
def test_a_store_holds_what_the_table_does(measure, axis, tmp_path):
    network = events(DATES, window="1h")
    table = trajectory(network, measure, decay=0.1)
    trajectory(network, measure, decay=0.1, store=tmp_path / "t.zarr")
    group = zarr.open_group(tmp_path / "t.zarr", mode="r")
    for name in ("score", "log10_raw"):
        assert (group[name][:].ravel() == table[name]).all()
    assert list(group["node"][:]) == list(network.labels) and list(group["slice"][:]) == [
        *range(25)
    ]
    assert (pd.to_datetime(group["start"][:], utc=True) == network.times).all()
    assert group.attrs["alpha"] == table.attrs["alpha"]


def test_a_store_replaces_only_a_trajectory_and_only_when_told(tmp_path):
    network, path = example(0)[2], tmp_path / "t.zarr"
    trajectory(network, store=path)
    with pytest.raises(StoreError, match="--overwrite"):
        trajectory(network, store=path)
    assert trajectory(network, at=3, store=path, overwrite=True)["score"].shape == (1, 19)
    (path / "notes.txt").write_text("mine")
    network.to_zarr(tmp_path / "network.zarr")
    for taken in (path, path / "notes.txt", tmp_path / "network.zarr"):
        with pytest.raises(StoreError, match="never replaced"):
            trajectory(network, store=taken, overwrite=True)


def test_a_full_disk_leaves_the_old_store(tmp_path, monkeypatch):
    network, path = example(0)[2], tmp_path / "t.zarr"
    trajectory(network, at=3, store=path)

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("distcent.io.trajectories.sync", full)
    with pytest.raises(ResourceError, match="no room"):
        trajectory(network, store=path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path] and zarr.open_group(path)["score"].shape == (1, 19)


@pytest.mark.parametrize("seed, size", [(0, None), (1, 1), (3, 5)])
@pytest.mark.parametrize(
    "rows, columns", [(None, None), ([5], None), (None, [7]), (range(18, 0, -1), range(3, 14))]
)
def test_blocks_of_q_and_s(seed, size, rows, columns):
    matrices, times, network = example(seed)
    options = {"rows": rows, "columns": columns, "slices": (3, 17), "slices_per_partition": size}
    block = communicability(network, **options)
    alpha, chosen = block.attrs["alpha"], np.ix_(rows or range(19), columns or range(19))
    assert (list(block.index), list(block.columns)) == ([*chosen[0].flat], [*chosen[1].flat])
    assert block.to_numpy() == close(reference.communicability(matrices[3:17], alpha)[chosen])
    running = reference.running_communicability(matrices[3:17], alpha, 0.3, times[3:17])[-1]
    assert communicability(network, decay=0.3, **options).to_numpy() == close(running[chosen])


@pytest.mark.parametrize("weight", [1e-200, 1e200])
def test_entries_beyond_float64_need_logarithms(weight):
    network = network_of([np.diag([weight, weight], 1)])
    with pytest.raises(InputError, match="log10=True"):
        communicability(network, alpha=1)
    logs = communicability(network, alpha=1, log10=True)
    assert list(logs[2]) == pytest.approx([2 * math.log10(weight), math.log10(weight), 0])
    assert logs[0][1] == -np.inf


def test_one_time_may_have_a_decimal_comma():
    times = ["2024-03-05 10:00", "2024-03-05 14:00"]
    events = pd.DataFrame({"source": [0, 1], "target": [1, 2], "time": times})
    network = distcent.from_dataframe(events, window="1h")
    found = trajectory(network, at="2024-03-05T12:00:00,5", decay=0.1)
    assert found.index.unique("slice").tolist() == [2]
