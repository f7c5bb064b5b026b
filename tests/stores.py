"""Helpers for tests of the store."""

from tests.networks import network_of, random_matrices


def sample_network(seed=1):
    """Weighted and unevenly timed, so that its store has every array."""
    matrices = random_matrices(seed, n=8, slices=5, weighted=True)
    return network_of(matrices, times=[seed, 10, 11, 15, 40])


def contents(network):
    """Everything about a network that a result can depend on, as plain values."""
    arrays = network.reader(0, network.n_slices).read()
    facts = network.directed, network.weighted, network.window, network.dropped, network.n_edges
    return network.labels.tolist(), network.times.tolist(), facts, [a.tolist() for a in arrays]


def files_of(folder):
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
