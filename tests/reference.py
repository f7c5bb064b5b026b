"""The paper's definitions, written out on dense matrices. No code is shared with distcent.

Pass ``np.longdouble`` matrices for more range and digits, where the platform has them.
"""

import numpy as np


def resolvent(adjacency, alpha):
    """Gauss-Jordan without pivoting, which keeps zeros exact and tiny entries accurate."""
    n = len(adjacency)
    identity = np.eye(n, dtype=adjacency.dtype)
    both = np.hstack([identity - alpha * adjacency, identity])
    for k in range(n):
        both[k] /= both[k, k]
        rows = np.flatnonzero(both[:, k])
        rows = rows[rows != k]
        both[rows] -= np.outer(both[rows, k], both[k])
    return both[:, n:]


def communicability(matrices, alpha):
    product = np.eye(len(matrices[0]), dtype=matrices[0].dtype)
    for adjacency in matrices:
        product = product @ resolvent(adjacency, alpha)
    return product


def running_communicability(matrices, alpha, decay, times=None):
    """S[j] for every j, by the paper's recurrence."""
    times = np.arange(len(matrices)) if times is None else np.asarray(times)
    identity = np.eye(len(matrices[0]), dtype=matrices[0].dtype)
    running, history = 0 * identity, []
    for adjacency, step in zip(matrices, np.diff(times, prepend=times[0]), strict=True):
        running = (identity + np.exp(-decay * step) * running) @ resolvent(adjacency, alpha)
        running = running - identity
        history.append(running)
    return history


def _mean_loss(whole, reduced, counted):
    n = len(whole)
    counted = counted & (whole > 0) & ~np.eye(n, dtype=bool)
    return float(((whole - reduced)[counted] / whole[counted]).sum() / ((n - 1) * (n - 2)))


def nodal_betweenness(matrices, alpha, nodes=None):
    whole = communicability(matrices, alpha)
    scores = []
    for node in range(len(whole)) if nodes is None else nodes:
        others = np.ones(whole.shape, dtype=bool)
        others[node, :] = others[:, node] = False
        reduced = communicability([adjacency * others for adjacency in matrices], alpha)
        scores.append(_mean_loss(whole, reduced, others))
    return np.array(scores)


def temporal_betweenness(matrices, alpha):
    whole = communicability(matrices, alpha)
    scores = []
    for removed in range(len(matrices)):
        kept = [adjacency * (k != removed) for k, adjacency in enumerate(matrices)]
        scores.append(_mean_loss(whole, communicability(kept, alpha), True))
    return np.array(scores)


def spectral_radius(matrices):
    return max(abs(np.linalg.eigvals(adjacency.astype(float))).max() for adjacency in matrices)
