"""Slices that are iterated and not factored must keep every entry's relative accuracy."""

from collections import Counter

import numpy as np
import pytest

from distcent import ConvergenceError, InputError, broadcast, communicability, receive, trajectory
from distcent.solvers.partitioned import costs, rows
from tests import reference
from tests.networks import network_of, random_matrices


@pytest.fixture
def ways(monkeypatch):
    """Treats small slices as large ones, and counts how they were then solved."""
    monkeypatch.setattr(costs, "UPDATES_PER_EDGE", 0)
    monkeypatch.setattr(rows, "_LARGE_SLICE", 30)
    counts = Counter()
    gradients, links = rows.solve_by_cg, rows.link_matrix

    def counted_gradients(*arguments):
        proved = gradients(*arguments)
        counts["gradients" if proved else "unproved"] += 1
        return proved

    def counted_links(*arguments):
        counts["relaxation"] += 1
        return links(*arguments)

    monkeypatch.setattr(rows, "solve_by_cg", counted_gradients)
    monkeypatch.setattr(rows, "link_matrix", counted_links)
    return counts


def worst_error(logs, exact):
    logs, exact = np.asarray(logs), np.asarray(exact)
    assert ((logs == -np.inf) == (exact == 0)).all()
    return abs(10 ** (logs[exact > 0] - np.log10(exact[exact > 0])) - 1).max()


def braid(n):
    """Long and thin, but with cycles: each node is joined to the next three."""
    upper = sum(np.eye(n, k=step) for step in (1, 2, 3))
    return upper + upper.T


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("tol", [1e-2, 1e-6, 1e-11])
@pytest.mark.parametrize("measure, axis", [(broadcast, 1), (receive, 0)])
def test_the_tolerance_is_met(ways, directed, tol, measure, axis):
    matrices = random_matrices(5, 40, 6, 0.15, directed=directed, weighted=True)
    matrices[2] = random_matrices(5, 40, 1, 0.01, directed=directed)[0]  # one that is factored
    network = network_of(matrices, directed=directed)
    plain = measure(network, tol=tol, slices_per_partition=4).sort_index()
    alpha = plain.attrs["alpha"]
    exact = reference.communicability(matrices, alpha).sum(axis)
    assert worst_error(plain["log10_raw"], exact) <= tol
    running = measure(network, tol=tol, decay=0.3).sort_index()
    exact = reference.running_communicability(matrices, alpha, 0.3)[-1].sum(axis)
    assert worst_error(running["log10_raw"], exact) <= tol
    assert ways == {"relaxation" if directed else "gradients": 10}


@pytest.mark.parametrize("columns", [[0], [0, 7, 199]])
def test_entries_far_down_a_long_path(ways, columns):
    matrix = np.pad(braid(199), (0, 1))
    network = network_of([matrix], directed=False)
    result = communicability(network, columns=columns, alpha=1e-3, tol=1e-6, log10=True)
    exact = reference.resolvent(matrix, 1e-3)[:, columns]
    assert exact[198, 0] < 1e-190 and worst_error(result, exact) <= 1e-6
    assert ways["relaxation"] == 1


@pytest.mark.parametrize("meetings", [8, 40, 250])
def test_a_wildly_scaled_right_side(ways, meetings):
    pair = np.zeros((120, 120))
    pair[0, 1] = pair[1, 0] = 900  # each meeting makes these two ten times larger
    network = network_of([braid(120), *[pair] * meetings], directed=False)
    result = broadcast(network, alpha=1e-3).sort_index()
    exact = reference.resolvent(braid(120), 1e-3) @ np.array([10.0**meetings] * 2 + [1] * 118)
    assert worst_error(result["log10_raw"], exact) <= 1e-9
    assert ways["relaxation"] == ways["unproved"]
    assert ways["unproved"] or meetings < 250


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("measure, axis", [("broadcast", 1), ("receive", 0)])
def test_trajectories(ways, directed, measure, axis):
    matrices = random_matrices(8, 30, 5, 0.2, directed=directed)
    result = trajectory(network_of(matrices, directed=directed), measure, decay=0.5)
    history = reference.running_communicability(matrices, result.attrs["alpha"], 0.5)
    exact = [running.sum(axis) for running in history]
    assert worst_error(result["log10_raw"].unstack(), exact) <= 1e-9
    assert ways == {"relaxation" if directed else "gradients": 5}


@pytest.mark.parametrize("measure, axis", [(broadcast, 1), (receive, 0)])
def test_a_slice_that_is_slow_to_iterate_is_factored_after_all(ways, monkeypatch, measure, axis):
    monkeypatch.setattr(costs, "UPDATES_PER_EDGE", 50)
    monkeypatch.setattr(rows, "MOST_STEPS", 1000)
    matrix = braid(60) + np.eye(60, k=1)
    result = measure(network_of([matrix]), alpha_factor=0.9999).sort_index()
    exact = reference.resolvent(matrix, result.attrs["alpha"]).sum(axis)
    assert worst_error(result["log10_raw"], exact) <= 1e-9 and ways == {"relaxation": 1}


@pytest.mark.parametrize("unit", [1e-300, 1e300])
def test_the_unit_of_the_weights_does_not_matter(ways, unit):
    pair = np.zeros((40, 40))
    pair[0, 1] = pair[1, 0] = 9
    matrices = [braid(40), *[pair] * 30]
    network = network_of([unit * matrix for matrix in matrices], directed=False)
    result = broadcast(network, alpha=0.1 / unit).sort_index()
    assert worst_error(result["log10_raw"], reference.communicability(matrices, 0.1).sum(1)) <= 1e-9


def test_iteration_gives_up_by_name(ways, monkeypatch):
    monkeypatch.setattr(rows, "MOST_STEPS", 100)
    with pytest.raises(ConvergenceError, match="Slice 0 is too large to factor"):
        broadcast(network_of(random_matrices(1, 30, 1, 0.3)), alpha_factor=0.9999)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("heavy", ["large", "small"])
@pytest.mark.parametrize("share", [0.999, 1, 1 + 1e-9, 1.3, 50])
def test_alpha_is_checked_alike_before_the_sweep_or_in_it(
    ways, monkeypatch, directed, heavy, share
):
    matrices = random_matrices(2, 30, 3, 0.2, directed=directed)
    if heavy == "small":
        matrices[1] *= 0
        matrices[1][0, 1] = matrices[1][1, 0] = 20
    network = network_of(matrices, directed=directed)

    def outcome():
        try:
            return list(broadcast(network, alpha=share / reference.spectral_radius(matrices)).score)
        except InputError as error:
            return str(error)

    before = outcome()
    assert ("at or past its limit" in before) == (share >= 1)
    monkeypatch.setattr("distcent.measures.alpha._EDGES_TO_CHECK_FIRST", 0)
    assert outcome() == before
