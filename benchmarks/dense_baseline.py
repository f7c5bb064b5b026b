"""Nodal betweenness by the identities of docs/betweenness.md, in dense NumPy.

Every node is taken as active in every slice. Nothing guards the range, or tells a tiny entry from
rounding, so this suits networks in which all pairs are reachable in a few steps.
"""

import numpy as np
from scipy import linalg, sparse

from distcent import EvolvingNetwork


def scores(network: EvolvingNetwork, alpha: float) -> np.ndarray:
    """Every node's score, in the order of the labels."""
    n, m = network.n_nodes, network.n_slices
    systems = ((sparse.eye_array(n) - alpha * network.adjacency(k)).toarray() for k in range(m))
    known = {(k, k): linalg.inv(system, check_finite=False) for k, system in enumerate(systems)}

    def product(first: int, last: int) -> np.ndarray:
        """Q[first..last], by extending a product that was needed before."""
        if (first, last) not in known:
            cut = last if (first, last - 1) in known else first + 1
            known[first, last] = product(first, cut - 1) @ product(cut, last)
        return known[first, last]

    def diagonals(lefts: list[np.ndarray], rights: list[np.ndarray]) -> np.ndarray:
        """Entry [r, a, b] is ``(lefts[a] @ rights[b])[r, r]``. Blocks of r stay in the cache."""
        blocks = [slice(low, low + 16) for low in range(0, n, 16)]
        return np.concatenate(
            [
                np.stack([left[block] for left in lefts], axis=1)
                @ np.stack([right[:, block].T for right in rights], axis=1).transpose(0, 2, 1)
                for block in blocks
            ]
        )

    def halve(low: int, high: int) -> None:
        if high - low == 1:
            returns[:, low, low] = product(low, low).diagonal()
            return
        cut = (low + high) // 2
        before = [product(k, cut - 1) for k in reversed(range(low, cut))][::-1]
        after = [product(cut, k) for k in range(cut, high)]
        returns[:, low:cut, cut:high] = diagonals(before, after)
        halve(low, cut)
        halve(cut, high)

    u = [product(0, k) for k in range(m)]
    reachable = (u[-1] > 0) & ~np.eye(n, dtype=bool)
    z = [np.divide(1, u[-1], out=np.zeros((n, n)), where=reachable).T]
    for k in reversed(range(m)):
        z.insert(0, product(k, k) @ z[0])
    returns = np.zeros((n, m, m))
    halve(0, m)
    lost = np.linalg.solve(returns, np.tril(diagonals(z[:m], u))).trace(axis1=1, axis2=2)
    return (lost - reachable.sum(0) - reachable.sum(1)) / ((n - 1) * (n - 2))
