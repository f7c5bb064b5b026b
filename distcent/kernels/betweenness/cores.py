"""The resolvent of a core that is too large for row operations: by its inverse, or by iteration.

With N for the weights among the core's nodes, α included, both classes apply ``(I − N)⁻¹`` to the
core's rows of a sweep, or forwards its transpose.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from distcent.errors import ConvergenceError
from distcent.kernels import numbers
from distcent.kernels.centrality.gauss_seidel import (
    MOST_STEPS,
    Links,
    add_at,
    relax_until_settled,
)
from distcent.kernels.factor import Digraph, dense_matrix
from distcent.kernels.numbers import ZERO_EXPONENT, is_positive, is_wide, narrowed

# With weights and entries within 2**±250, what underflows on the way cannot grow until it counts.
INVERSE_EXPONENT = 250

_BAND = 500  # a range of exponents, within which wide numbers are multiplied as plain ones
_NEGLIGIBLE = 100  # a term that is 2**this times smaller than a sum changes none of its digits
_SMALL_MATRIX = 16  # rows, up to which one is inverted without halving it


@dataclass(frozen=True, eq=False)
class IteratedCore:
    node: np.ndarray  # the core's rows in a sweep
    links: tuple[Links, Links]  # N by rows, and its transpose; the same object if undirected
    tol: float  # on the relative error of every entry

    @classmethod
    def of(cls, core: Digraph, directed: bool, tol: float) -> "IteratedCore":
        # SciPy cannot hold wide numbers, so it sorts the positions of the arcs, which are distinct.
        arcs = sparse.csr_array(
            (np.arange(len(core.tail)), (core.tail, core.head)), shape=(len(core.node),) * 2
        )
        weight = narrowed(core.weight)  # plain if they fit, and otherwise still wide
        links = [
            Links(m.indptr.astype(np.int64), m.indices.astype(np.uint32), weight.take(m.data))
            for m in ((arcs, arcs.T.tocsr()) if directed else (arcs,))
        ]
        return cls(core.node, (links[0], links[-1]), tol)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for links in self._distinct for array in links)

    @property
    def _distinct(self) -> tuple[Links, ...]:
        return self.links[:1] if self.links[0] is self.links[1] else self.links

    @property
    def least(self) -> float:
        """The least weight, for the guard against underflow; or zero, if the weights are wide."""
        weight = self.links[0].weight
        return 0.0 if is_wide(weight) else float(weight.min())

    def widened(self) -> "IteratedCore":
        links = [each._replace(weight=numbers.to_wide(each.weight)) for each in self._distinct]
        return replace(self, links=(links[0], links[-1]))

    def solve(self, x: np.ndarray, live: np.ndarray, *, forward: bool) -> np.ndarray:
        """The core's new rows, by Gauss–Seidel. ``live`` is not needed here."""
        right, links = x.take(self.node), self.links[1 if forward else 0]
        # It can take an iteration for each node just to cross the core.
        solution, most = numbers.copied(right), len(right) + MOST_STEPS
        if not relax_until_settled(links, right, solution, self.tol, most):
            raise ConvergenceError(
                f"A slice is too large to factor, and α is so near its limit that {most:,} steps "
                "did not sum its walks. Choose a smaller --alpha or --alpha-factor."
            )
        return solution


@dataclass(frozen=True, eq=False)
class InvertedCore:
    node: np.ndarray  # the core's rows in a sweep
    inverse: np.ndarray
    least: float  # of its positive entries, for the guard against underflow
    # Whether all its entries are positive and near enough in size that, in a product with a wide
    # vector, whatever is below the vector's top band is negligible.
    top_band_is_enough: bool

    @classmethod
    def of(cls, core: Digraph) -> "InvertedCore | None":
        """None if plain numbers lack the range."""
        weight = narrowed(core.weight, INVERSE_EXPONENT)
        if is_wide(weight):
            return None
        matrix = dense_matrix(core, weight).reshape(len(core.node), -1)
        with np.errstate(all="ignore"):
            _invert(matrix)
        smallest, greatest = float(matrix.min()), float(matrix.max())
        least = smallest or float(matrix.min(where=matrix > 0, initial=1.0))
        if not 2.0**-INVERSE_EXPONENT <= least <= greatest <= 2.0**INVERSE_EXPONENT:
            return None
        are_alike = smallest > greatest * 2.0 ** (_NEGLIGIBLE - _BAND)
        return cls(core.node, matrix, least, top_band_is_enough=are_alike)

    @property
    def nbytes(self) -> int:
        return self.inverse.nbytes

    def widened(self) -> "InvertedCore":
        return self  # `_in_bands` lets the plain inverse serve wide rows

    def solve(self, x: np.ndarray, live: np.ndarray, *, forward: bool) -> np.ndarray:
        """The core's new rows.

        At least one of the old must be ``live``. If under half are, only those are multiplied.
        """
        node, matrix = self.node, self.inverse
        if len(reached := np.flatnonzero(live[node])) < len(node) / 2:
            node, matrix = node[reached], matrix.take(reached, axis=0 if forward else 1)

        def times(right: np.ndarray) -> np.ndarray:
            # BLAS is far slower at ``matrix.T @ right``.
            return np.ascontiguousarray((right.T @ matrix).T) if forward else matrix @ right

        right = x.take(node)
        if is_wide(x):
            return self._in_bands(times, right)
        return times(right.view(np.float64).reshape(len(node), -1)).ravel().view(x.dtype)

    def _in_bands(self, times: Callable[[np.ndarray], np.ndarray], right: np.ndarray) -> np.ndarray:
        """``times(right)`` for wide rows, which this uses up.

        In each lane, the entries within `_BAND` of the largest are scaled into plain numbers and
        multiplied. The product is scaled back and added to the total. Then come the next largest.
        """
        mantissa = right["mantissa"].reshape(len(right), -1)
        exponent = right["exponent"].reshape(len(right), -1)
        total = numbers.zeros(len(self.node), right.dtype)
        while (is_left := is_positive(right).reshape(exponent.shape)).any():
            top = exponent.max(axis=0)
            is_taken = is_left & (exponent > top - _BAND)
            shift = (exponent - top).clip(-_BAND).astype(np.int32)
            product = numbers.from_floats(times(np.where(is_taken, np.ldexp(mantissa, shift), 0.0)))
            scaled = product["exponent"].reshape(len(total), -1)
            scaled += np.where(is_positive(product).reshape(scaled.shape), top, 0)
            add_at(total, np.arange(len(total)), product)
            exponent[is_left if self.top_band_is_enough else is_taken] = ZERO_EXPONENT
        return total


def _invert(matrix: np.ndarray) -> None:
    """``N ← (I − N)⁻¹`` in place. LAPACK's pivoting would cancel; here only ``1 − N[k, k]`` does.

    The first half is inverted, then its Schur complement, and the four blocks follow from those.
    """
    if len(matrix) <= _SMALL_MATRIX:  # Gauss–Jordan, without pivoting
        for pivot, row in enumerate(matrix):
            column, scale = matrix[:, pivot].copy(), 1 / (1 - row[pivot])
            column[pivot], matrix[:, pivot], row[pivot] = 0.0, 0.0, 1.0
            row *= scale
            matrix += column[:, None] * row
        return
    half = len(matrix) // 2
    within, outward = matrix[:half, :half], matrix[:half, half:]
    inward, rest = matrix[half:, :half], matrix[half:, half:]
    _invert(within)
    leaving, entering = within @ outward, inward @ within
    rest += inward @ leaving
    _invert(rest)
    outward[:], inward[:] = leaving @ rest, rest @ entering
    within += outward @ entering


Core = InvertedCore | IteratedCore
