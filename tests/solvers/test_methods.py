"""The paper's methods for broadcast and receive, each against the dense definition."""

from contextlib import suppress

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import lsqr, splu

import distcent
from distcent import ConvergenceError, ResourceError
from distcent.kernels.centrality.assembled import factor_columns
from distcent.solvers.assembled.assembly import System
from distcent.solvers.assembled.error_bounds import proven_scores
from distcent.solvers.methods import METHODS
from tests import reference, spectra
from tests.networks import network_of, random_matrices

ONE_MACHINE = ["direct", "lsqr", "quadrature", "recurrence"]
EMPTY = np.zeros((12, 12))
PAIR = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 0]])


def with_gaps():
    first, second, third = random_matrices(4, slices=3)
    return [EMPTY, first, EMPTY, EMPTY, second, third, EMPTY]


def two_islands():
    island = np.arange(12) < 5
    return [each * (island[:, None] == island) for each in random_matrices(6, density=0.3)]


# name: (matrices, the network's options, the measure's options)
PROBLEMS = {
    "directed": (random_matrices(0), {}, {}),
    "undirected": (random_matrices(1, directed=False), {"directed": False}, {}),
    "weighted": (random_matrices(2, weighted=True), {}, {}),
    "acyclic": ([np.triu(each) for each in random_matrices(3, density=0.3)], {}, {}),
    "empty slices": (with_gaps(), {}, {}),
    "only empty slices": (with_gaps(), {}, {"slices": (2, 4)}),
    "one slice": (random_matrices(5, slices=1, density=0.3), {}, {}),
    "one edge": ([PAIR], {"directed": False}, {}),
    "disconnected": (two_islands(), {}, {}),
    "interval": (random_matrices(7, slices=9), {}, {"slices": (2, 7)}),
    "uneven steps": (random_matrices(8), {"times": [0, 0.5, 3, 3.25, 10, 11]}, {}),
    "long path": ([np.eye(60, k=1)] * 2, {}, {}),
    "near the limit": (random_matrices(9, density=0.3), {}, {"alpha_factor": 0.999}),
    "wide range": ([PAIR] * 40, {"directed": False}, {}),
    "late arrival": ([PAIR] * 45 + [PAIR[::-1, ::-1]], {}, {}),
}


def dense_scores(matrices, alpha, measure, decay, times=None):
    if decay is None:
        counts = reference.communicability(matrices, alpha)
    else:
        counts = reference.running_communicability(matrices, alpha, decay, times)[-1]
    return counts.sum(axis=1 if measure == "broadcast" else 0).astype(float)


def raw(result):
    return 10 ** result["log10_raw"].sort_index().to_numpy()


def test_the_table_covers_all_six_methods():
    assert set(METHODS) == {"backsubstitution", "splitting", *ONE_MACHINE}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("problem", PROBLEMS)
def test_every_method_agrees_with_the_definition(problem, method):
    matrices, shape, options = PROBLEMS[problem]
    network = network_of(matrices, **shape)
    used = [each.astype(np.longdouble) for each in matrices[slice(*options.get("slices", [None]))]]
    for measure in ("broadcast", "receive"):
        for decay in (None, 0.3):
            result = getattr(distcent, measure)(network, method=method, decay=decay, **options)
            wanted = dense_scores(used, result.attrs["alpha"], measure, decay, shape.get("times"))
            assert result.attrs["method"] == method
            np.testing.assert_allclose(raw(result), wanted, rtol=1e-9, atol=0)


@pytest.mark.parametrize("method", ONE_MACHINE)
@pytest.mark.parametrize("tol", [1e-1, 1e-3, 1e-6])
def test_a_loose_tolerance_still_bounds_the_true_error(method, tol):
    matrices = random_matrices(10, n=40, slices=12, density=0.05)
    result = distcent.broadcast(network_of(matrices), method=method, tol=tol)
    wanted = dense_scores(matrices, result.attrs["alpha"], "broadcast", None)
    np.testing.assert_allclose(raw(result), wanted, rtol=tol)


@pytest.mark.parametrize("method", ONE_MACHINE)
@pytest.mark.parametrize("measure", [distcent.broadcast, distcent.receive])
def test_long_quiet_nodes_keep_their_relative_accuracy(method, measure):
    """Nodes 0 and 1 meet once; 2 and 3 meet 200 decay times later; then 5,000 more pass."""
    early, late = np.zeros((2, 4, 4))
    early[0, 1] = late[2, 3] = 1
    network = network_of([early, late, 0 * late], times=[0, 200, 5200])
    found = measure(network, method=method, alpha=0.5, decay=1)["log10_raw"].to_numpy()
    wanted = np.log10(0.5) - np.array([5000, 5200, np.inf, np.inf]) / np.log(10)
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-9)


@pytest.mark.parametrize("method", ONE_MACHINE)
def test_values_beyond_float64_point_to_the_default_method(method):
    with pytest.raises(ConvergenceError, match=r"overflow.*backsubstitution"):
        distcent.broadcast(network_of([PAIR] * 400), method=method)
    fading = network_of([PAIR, PAIR[::-1, ::-1]], times=[0, 1000])
    with pytest.raises(ConvergenceError, match=r"underflow.*backsubstitution"):
        distcent.broadcast(fading, method=method, decay=1)


@pytest.mark.parametrize("method", ONE_MACHINE)
@pytest.mark.parametrize("measure", [distcent.broadcast, distcent.receive])
def test_overflow_within_one_slice_is_named_too(method, measure):
    for n, weight in [(45, 1e9), (30, 1e15), (5, 1e150)]:
        order = np.random.default_rng(0).permutation(n)
        acyclic = np.triu(np.full((n, n), weight), 1)[np.ix_(order, order)]
        with pytest.raises(ConvergenceError, match="backsubstitution"):
            measure(network_of([acyclic]), method=method, alpha=1)
    with pytest.raises(ConvergenceError, match=r"overflows.*backsubstitution"):
        measure(network_of([1e300 * np.eye(2, k=1)]), method=method, alpha=1e9)
    faint_then_strong = [[0, 1e-300, 0], [0, 0, 1e300], [0, 0, 0]]
    with pytest.raises(ConvergenceError, match=r"underflows.*backsubstitution"):
        measure(network_of([faint_then_strong]), method=method, alpha=1e-30, decay=1)


@pytest.mark.parametrize("method", ONE_MACHINE)
def test_spread_weights_give_the_scores_or_a_named_error(method):
    answered = 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        stack = np.array(random_matrices(seed, 8, 2, 0.2))
        stack *= spectra.spread(rng, 3 * seed, stack.shape)
        with suppress(ConvergenceError):
            result = distcent.broadcast(network_of(stack), method=method)
            wanted = dense_scores(stack, result.attrs["alpha"], "broadcast", None)
            np.testing.assert_allclose(raw(result), wanted, rtol=1e-9)
            answered += 1
    assert answered >= 3


@pytest.mark.parametrize("method", ONE_MACHINE)
def test_a_tolerance_below_rounding_is_refused(method):
    with pytest.raises(ConvergenceError, match="larger --tol"):
        distcent.broadcast(network_of(random_matrices(0)), method=method, tol=1e-15)


@pytest.mark.parametrize("method", ONE_MACHINE)
def test_a_method_that_cannot_fit_says_so_first(method):
    network = distcent.generate("skewed", nodes=50_000, slices=2000, events=1)
    with pytest.raises(ResourceError, match=f"{method} method needs.*backsubstitution"):
        distcent.broadcast(network, method=method, memory_limit="1GB")


def test_fill_counts_against_the_memory_limit():
    expander = distcent.generate("triadic-closure", nodes=20_000, slices=1)
    with pytest.raises(ResourceError, match="direct method needs"):
        distcent.broadcast(expander, method="direct", alpha=0.01, memory_limit="1GB")
    assert len(distcent.broadcast(expander, method="lsqr", alpha=0.01, memory_limit="1GB"))


def test_counted_fill_is_that_of_a_factorisation():
    (adjacency,) = random_matrices(0, n=60, slices=1, density=0.05, directed=False)
    pattern = sparse.csr_array(adjacency)
    lower = splu(sparse.csc_array(99 * np.eye(60) - adjacency), "NATURAL").L
    assert factor_columns(pattern.indptr, pattern.indices, 10**9).sum() == lower.nnz - 60


def test_a_solver_that_is_wrong_in_one_small_entry_is_caught():
    matrix = sparse.csr_array([[0, 0.5], [0, 0]])
    system = System(matrix, np.array([1, 1e-30]), sparse.eye_array(2).tocsr(), np.ones(2, bool))

    def exact(right, scale, goal):
        return np.linalg.solve(np.eye(2) - matrix, right)

    np.testing.assert_allclose(proven_scores(system, exact, 1e-9, "exact")[0], [1, 1e-30])
    with pytest.raises(ConvergenceError):
        proven_scores(system, lambda *given: exact(*given) * [1, 2], 1e-9, "wrong")


def test_methods_run_on_a_worker_and_resume(client, tmp_path):
    network = network_of(random_matrices(0))
    wanted = distcent.receive(network, decay=0.2)
    files = []
    for _ in range(2):
        where = {"client": client, "checkpoint": tmp_path / "saved"}
        found = distcent.receive(network, decay=0.2, method="direct", **where)
        np.testing.assert_allclose(raw(found), raw(wanted), rtol=1e-9)
        files += [piece.stat().st_ino for piece in tmp_path.glob("saved/pieces/*")]
    first, second = files
    assert first == second  # a piece that was computed again would be a new file


def test_lsqr_is_right_on_calls_where_its_usual_stopping_rule_is_wrong(vast):
    """The last day. All six take LSQR some 20,000 steps, with the same wrong top three."""
    options = {"decay": 0.1, "slices": (240, 288)}
    wanted = distcent.broadcast(vast, **options)
    system = sparse.eye_array(48 * vast.n_nodes) - distcent.block_matrix(vast, **options)
    start = np.repeat(np.arange(48) == 47, vast.n_nodes).astype(float)
    x, stopped_by, *_ = lsqr(system, start, atol=1e-3, btol=1e-3)  # as the paper runs it
    usual = np.append(1, np.full(47, -np.expm1(-0.1))) @ x.reshape(48, -1)
    assert stopped_by == 1  # success
    assert set(vast.labels[usual.argsort()[-3:]]).isdisjoint(wanted.index[:3])

    found = distcent.broadcast(vast, method="lsqr", tol=1e-3, **options)
    assert found.index[:7].equals(wanted.index[:7])
    np.testing.assert_allclose(raw(found), raw(wanted), rtol=1e-3)


@pytest.mark.parametrize("method", ["direct", "recurrence"])
def test_the_vast_calls(vast, method):
    found = distcent.broadcast(vast, method=method, decay=0.1, tol=1e-3)
    assert found.index[:7].astype(int).tolist() == [1, 5, 200, 97, 63, 2, 3]
    np.testing.assert_allclose(raw(found), raw(distcent.broadcast(vast, decay=0.1)), rtol=1e-3)
