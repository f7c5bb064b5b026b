"""Matrices whose spectral radius is known, and copies of them with widely spread weights."""

import math

import numpy as np


def path(n, forwards, back):
    """The matrix and its radius."""
    matrix = forwards * np.eye(n, k=1) + back * np.eye(n, k=-1)
    return matrix, 2 * math.sqrt(forwards) * math.sqrt(back) * math.cos(math.pi / (n + 1))


def cycle(weights):
    return np.roll(np.diag(weights), 1, axis=1), math.exp(np.log(weights).mean())


def kronecker_sum(first, second):
    (a, radius_a), (b, radius_b) = first, second
    return np.kron(a, np.eye(len(b))) + np.kron(np.eye(len(a)), b), radius_a + radius_b


def spread(rng, digits, size=None):
    """Numbers between 10 to the minus and plus ``digits``."""
    return 10 ** rng.uniform(-digits, digits, size)


def rescaled(matrix, scale):
    """D⁻¹AD, which has the eigenvalues of A."""
    return matrix * scale / scale[:, None]


def closed_form(rng, largest):
    """A path, a cycle or a grid of up to about ``largest`` nodes, with weights within 1e±15."""
    n = rng.integers(2, largest + 1)
    side = math.isqrt(n) + 1
    match rng.integers(3):
        case 0:
            matrix, radius = path(n, *spread(rng, 15, 2))
        case 1:
            matrix, radius = cycle(spread(rng, 15, n))
        case _:
            matrix, radius = kronecker_sum(*(path(side, *spread(rng, 15, 2)) for _ in range(2)))
    order = rng.permutation(len(matrix))
    return matrix[np.ix_(order, order)], radius


def exact_radius(matrix):
    """By repeated squaring in logarithms, where nothing cancels or leaves the range."""
    with np.errstate(divide="ignore"):
        logs, total = np.log(matrix), 0.0
    for squarings in range(50):
        if (top := logs.max()) == -np.inf:
            return 0.0
        total, logs = total + top / 2**squarings, logs - top
        logs = np.logaddexp.reduce(logs[:, :, None] + logs, axis=1)
    return math.exp(total)
