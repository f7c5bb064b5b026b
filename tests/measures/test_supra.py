"""Supra-centrality and the block matrix, against dense constructions of both."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components

import distcent
from distcent import ConvergenceError, InputError, ResourceError
from tests import reference
from tests.commands import run
from tests.networks import network_of, random_matrices


def grid(result):
    return result["score"].unstack("slice")


def dense_joint(matrices, epsilon=1.0, alpha=None, factor=0.9):
    count, n = len(matrices), len(matrices[0])
    blocks = [each if alpha is None else reference.resolvent(each, alpha) for each in matrices]
    path = np.eye(count, k=1) + np.eye(count, k=-1)
    matrix = epsilon * block_diag(*blocks) + np.kron(path, np.eye(n))
    # By strong components, since the eigenvalues of a defective matrix are inaccurate.
    _, component = connected_components(matrix > 0, connection="strong")
    parts = [matrix[np.ix_(component == k, component == k)] for k in set(component)]
    katz = np.eye(count * n) - factor / reference.spectral_radius(parts) * matrix
    return np.linalg.solve(katz, np.ones(count * n)).reshape(count, n).T


@pytest.mark.parametrize("blocks", ["katz", "adjacency"])
@pytest.mark.parametrize("directed", [True, False])
def test_joint_scores_are_those_of_the_dense_matrix(blocks, directed):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        size = rng.integers(2, 12), rng.choice([2, 5, 20]), rng.choice([0.005, 0.03, 0.1, 0.5])
        matrices = random_matrices(seed, *size, directed=directed, weighted=seed % 3 == 0)
        epsilon, factor = rng.choice([1e-3, 0.1, 1, np.e, 100]), rng.choice([0.5, 0.9, 0.99])
        found = distcent.supra(
            network_of(matrices, directed=directed),
            blocks=blocks,
            epsilon=epsilon,
            supra_factor=factor,
            scores="joint",
        )
        wanted = dense_joint(matrices, epsilon, found.attrs.get("alpha"), factor)
        np.testing.assert_allclose(grid(found), wanted, rtol=1e-9, err_msg=f"seed {seed}")


@pytest.mark.parametrize("interval", [(0, 6), (2, 5), (3, 4)])
def test_marginal_and_conditional_scores(interval):
    matrices = random_matrices(1, density=0.2)
    network, options = network_of(matrices), {"alpha": 0.1, "decay": 0.4, "slices": interval}
    joint = dense_joint(matrices[slice(*interval)], np.exp(0.4), 0.1)
    marginal = distcent.supra(network, **options)
    assert list(marginal) == ["rank", "score"]
    assert marginal["score"].is_monotonic_decreasing
    np.testing.assert_allclose(marginal["score"].sort_index(), joint.sum(axis=1), rtol=1e-9)
    conditional = distcent.supra(network, scores="conditional", **options)
    assert list(grid(conditional)) == list(range(*interval))
    np.testing.assert_allclose(grid(conditional), joint / joint.sum(axis=0), rtol=1e-9)


@pytest.mark.parametrize("tol", [1e-1, 1e-4])
def test_a_loose_tolerance_still_bounds_the_true_error(tol):
    matrices = random_matrices(2, n=20, slices=15, directed=False)
    found = distcent.supra(network_of(matrices, directed=False), scores="joint", tol=tol)
    np.testing.assert_allclose(
        grid(found), dense_joint(matrices, 1, found.attrs["alpha"]), rtol=tol
    )


@pytest.mark.parametrize("directed", [True, False])
def test_clustered_eigenvalues_of_a_network_that_never_changes(directed):
    cycle = np.roll(np.eye(3), 1, axis=0)
    network = network_of([cycle if directed else cycle + cycle.T] * 500, directed=directed)
    radius = distcent.supra(network, blocks="adjacency").attrs["supra_radius"]
    assert radius == pytest.approx((1 if directed else 2) + 2 * np.cos(np.pi / 501), rel=1e-11)


def test_a_long_one_way_chain():
    """Walk counts span 40 orders of magnitude, and the matrix is as defective as can be."""
    found = distcent.supra(network_of([np.eye(40, k=1)] * 2), blocks="adjacency", epsilon=1.0)
    wanted = [10.0]
    for _ in range(39):
        wanted.append((1 + 0.9 * wanted[-1]) * 10)
    np.testing.assert_allclose(found["score"], 2 * np.array(wanted[::-1]), rtol=1e-9)
    with pytest.raises(ConvergenceError, match="overflows"):
        distcent.supra(network_of([np.eye(400, k=1)] * 2), blocks="adjacency")


def test_cost_follows_the_edges_unless_joint_scores_are_asked_for():
    network = distcent.generate("skewed", nodes=20_000, slices=100_000, events=1)
    assert len(distcent.supra(network, tol=1e-4, memory_limit="1GB")) == 20_000
    with pytest.raises(ResourceError, match="marginal scores"):
        distcent.supra(network, scores="joint", memory_limit="1GB")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blocks": "pagerank"}, "katz, adjacency"),
        ({"scores": "all"}, "marginal, joint, conditional"),
        ({"epsilon": 0}, "--epsilon"),
        ({"epsilon": 2, "decay": 1}, "only one"),
        ({"decay": 1000}, "sets ε"),
        ({"supra_factor": 1}, "--supra-factor"),
        ({"tol": float("nan")}, "--tol"),
        ({"blocks": "adjacency", "alpha": 0.1}, "no α"),
        ({"blocks": "adjacency", "slices": (0, 1)}, "no cycle"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        distcent.supra(network_of([np.eye(3, k=1)] * 2), **options)


def test_a_tolerance_below_rounding_is_refused():
    with pytest.raises(ConvergenceError, match="larger --tol"):
        distcent.supra(network_of(random_matrices(0)), tol=1e-15)


def test_supra_misses_the_ringleader_of_the_vast_calls(vast):
    broadcast = distcent.broadcast(vast, decay=0.1)
    assert broadcast.index[:7].astype(int).tolist() == [1, 5, 200, 97, 63, 2, 3]
    assert distcent.supra(vast, decay=0.1).loc["200", "rank"] > 40


def test_the_command_ranks_every_node_of_a_real_file(expected):
    rows = run("supra", expected["path"], *expected["options"], "--decay", "0.1").rows()
    assert list(rows[0]) == ["rank", "node", "score"]
    assert len(rows) == expected["nodes"]
    assert all(expected["slices"] < float(row["score"]) < np.inf for row in rows)


def test_a_checkpoint_is_resumed_only_by_the_same_job(client, tmp_path):
    network, where = network_of(random_matrices(0)), {"client": client, "checkpoint": tmp_path}
    first = distcent.supra(network, **where)
    [piece] = (tmp_path / "pieces").iterdir()
    written = piece.stat().st_mtime_ns
    assert first.equals(distcent.supra(network, **where))
    assert piece.stat().st_mtime_ns == written
    with pytest.raises(InputError, match="checkpoint"):
        distcent.supra(network, epsilon=2, **where)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("interval", [(0, 6), (1, 5), (2, 3)])
def test_block_matrix(directed, interval):
    matrices = random_matrices(3, n=5, density=0.3, directed=directed, weighted=True)
    matrices[2] *= 0
    times = np.array([0, 1, 1.5, 4, 9, 9.25])
    network, used = network_of(matrices, directed=directed, times=times), slice(*interval)
    waiting = np.kron(np.diag(np.exp(-0.2 * np.diff(times[used])), k=1), np.eye(5))
    wanted = 0.1 * block_diag(*matrices[used]) + waiting
    options = {"alpha": 0.1, "decay": 0.2, "slices": interval}
    np.testing.assert_allclose(distcent.block_matrix(network, **options).toarray(), wanted)
    operator = distcent.block_matrix(network, operator=True, **options)
    block = np.random.default_rng(0).random((3, len(wanted))).T
    for x in (block, block[:, 0], np.arange(len(wanted))):
        np.testing.assert_allclose(operator @ x, wanted @ x)
        np.testing.assert_allclose(operator.T @ x, wanted.T @ x)


def test_the_corner_of_the_inverse_is_the_communicability_matrix():
    matrices = random_matrices(4)
    matrix = distcent.block_matrix(network_of(matrices)).toarray()
    wanted = reference.communicability(matrices, 0.9 / reference.spectral_radius(matrices))
    np.testing.assert_allclose(np.linalg.inv(np.eye(72) - matrix)[:12, -12:], wanted, atol=1e-9)


def test_a_block_matrix_too_large_to_assemble_is_still_an_operator():
    network = distcent.generate("skewed", nodes=100_000, slices=100_000, events=1)
    with pytest.raises(ResourceError, match="operator=True"):
        distcent.block_matrix(network, memory_limit="4GB")
    assert distcent.block_matrix(network, operator=True, memory_limit="4GB").shape[0] == 10**10


def test_a_block_matrix_that_would_overflow_is_refused():
    for operator in (False, True):
        with pytest.raises(ConvergenceError, match=r"overflows.*smaller --alpha"):
            distcent.block_matrix(
                network_of([1e300 * np.eye(2, k=1)]), alpha=1e9, operator=operator
            )


def planted_ranks(seed):
    edges = distcent.generate("agenda-setter", seed=seed).reader().read()
    stack = np.zeros((4, 200, 200))
    stack[edges.edge_numbers(), edges.source, edges.target] = 1
    return {
        name: measure(network_of(matrices), decay=1, tol=1e-6).loc[0, "rank"]
        for name, measure, matrices in [
            ("Running broadcast, forward", distcent.broadcast, stack),
            ("Running broadcast, reversed", distcent.broadcast, stack[::-1]),
            ("Supra, forward", distcent.supra, stack),
        ]
    }


def test_the_agenda_setter_stands_out_only_forward_in_time():
    runs = [planted_ranks(seed) for seed in range(20)]
    rank = {name: np.array([run[name] for run in runs]) for name in runs[0]}
    assert (rank["Running broadcast, forward"] == 1).sum() >= 12
    assert rank["Running broadcast, forward"].max() <= 10
    assert rank["Running broadcast, reversed"].min() > 20
    assert np.median(rank["Supra, forward"]) > 20
