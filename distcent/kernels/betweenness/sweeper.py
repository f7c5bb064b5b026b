"""Rows of Q for a block of sources, in float64 for as long as that is provably enough."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.arithmetic import indicator, like, load, reciprocal, store, store_lane, total
from distcent.kernels.betweenness.factored import Chain
from distcent.kernels.betweenness.sweeps import History, Rows, clear, seed, sweep_forward
from distcent.kernels.jit import inner
from distcent.kernels.numbers import PLAIN, WIDE, is_wide, lanes, to_floats
from distcent.kernels.resolvent import ResolventFactors

Result = TypeVar("Result")


class Share(NamedTuple):
    """Every ``of``-th block of ``width`` right-hand sides, from block ``first``."""

    first: int
    of: int
    width: int


class Block(NamedTuple):
    sources: np.ndarray  # one a lane
    begin: int  # no walk from them starts before this stage


class OutOfRange(ArithmeticError):
    """A plain number overflowed, or may have underflowed."""


class Sweeper:
    """A chain, and the rows of one block of right-hand sides.

    Wide numbers take half as many lanes at a time, and so the same memory.
    """

    def __init__(self, chain: Chain, width: int, wide: bool) -> None:
        self.chain = chain
        self.kind = WIDE if wide else PLAIN
        self.width = width // 2 if wide else width
        self.factors = chain.factors.widened() if wide else chain.factors
        self.x = numbers.zeros(chain.nodes, lanes(self.kind, self.width))
        self.rows = Rows(self.x, np.zeros(chain.nodes, np.uint8))
        self.floor = self.factors.underflow_floor()
        self.no_history = self.history(np.empty(0, np.int64), 0)

    def history(self, slot: np.ndarray, slots: int) -> History:
        return History(slot, self.room(slots), np.zeros(self.chain.nodes, np.int32))

    def room(self, count: int) -> np.ndarray:
        """Uninitialised room for rows like those of ``x``."""
        return numbers.empty(count, self.x.dtype)

    def sums(self, count: int) -> np.ndarray:
        """Plain zeros, as many lanes wide as ``x``."""
        return numbers.zeros(count, lanes(PLAIN, self.width))

    def blocks(self, share: Share) -> Iterator[Block]:
        sources, begins = self.chain.sources()
        mine = np.arange(len(sources)) // share.width % share.of == share.first
        return self.blocks_of(sources[mine], begins[mine])

    def blocks_of(self, sources: np.ndarray, begins: np.ndarray | None = None) -> Iterator[Block]:
        for low in range(0, len(sources), self.width):
            yield Block(sources[low : low + self.width], 0 if begins is None else int(begins[low]))

    def forward(
        self,
        block: Block,
        history: History | None = None,
        *,
        with_zeros: bool = False,
        factors: tuple[ResolventFactors, float] | None = None,
    ) -> None:
        """Set ``x[j]`` to Q[source, j], by the chain's factors or by another with its floor."""
        operations, floor = factors or (self.factors, self.floor)
        history = history or self.no_history
        clear(self.rows, self.chain.activity.node)
        seed(self.rows, block.sources)
        if with_zeros:
            self.rows.live.fill(1)
        history.kept.fill(0)
        span = self.chain.activity, block.begin, self.chain.length
        if sweep_forward(operations, *span, self.rows, history) < floor:
            raise OutOfRange

    def invert(self, block: Block, arrivals: np.ndarray | None = None) -> np.ndarray:
        """Turn ``x`` from Q into W: 1/Q where another node is reached, and otherwise zero.

        Returns how many nodes each source reaches, and adds to ``arrivals`` how many reach each.
        """
        reach = self.sums(1)
        _invert(self.x, block.sources, reach, np.empty(0) if arrivals is None else arrivals)
        return to_floats(reach).ravel()[: len(block.sources)]

    def check_overflow(self) -> None:
        """After a sweep. Values only grow, so the last are the largest."""
        if not is_wide(self.x) and not to_floats(self.x).max() < 2.0**1020:
            raise OutOfRange


def in_range(chain: Chain, width: int, work: Callable[[Sweeper], Result]) -> Result:
    """Do the work in plain numbers if they turn out to be enough, and otherwise in wide ones."""
    if not chain.needs_wide():
        with suppress(OutOfRange):
            return work(Sweeper(chain, width, wide=False))
    return work(Sweeper(chain, width, wide=True))


@inner
def _invert(x: np.ndarray, sources: np.ndarray, reach: np.ndarray, arrivals: np.ndarray) -> None:
    for lane, source in enumerate(sources):
        store_lane(x, source, lane, 0.0)
    count = like(reach, 0.0)
    for row in range(len(x)):
        value = load(x, row)
        count += indicator(value)
        if len(arrivals):
            arrivals[row] += total(indicator(value))
        store(x, row, reciprocal(value))
    store(reach, 0, count)
