"""The problem that every measure poses."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from distcent.catalog import MEASURES
from distcent.errors import InputError
from distcent.kernels.betweenness.ends import Ends
from distcent.kernels.betweenness.rule import WalkRule
from distcent.kernels.betweenness.states import TimedStates
from distcent.kernels.centrality.decay import LARGEST_HALVINGS, cumulated_halvings
from distcent.kernels.numbers import WIDE
from distcent.network import EvolvingNetwork

DEFAULT_TOL = 1e-9


class WalkLengths(NamedTuple):
    """Totals over the reachable pairs, so that those of several periods add up."""

    steps: float  # of a pair's walk on average, when drawn in proportion to its weight
    fewest_steps: float
    pairs: float
    is_estimate: bool


@dataclass(frozen=True, eq=False)
class Problem:
    """Which walks to count in the slices ``first:stop``, and how. Made by `build_problem`."""

    network: EvolvingNetwork
    measure: str  # a key of `MEASURES`
    first: int
    stop: int
    given_alpha: float | Literal["auto"] | None = None
    alpha_factor: float | None = None
    alpha: float = math.nan  # until `choose_alpha`; 0 stands for the limit
    walks: WalkLengths | None = None  # at that α, if choosing it has measured them
    strict: bool = False  # at most one step a slice
    method: str = "auto"
    decay: float | None = None  # for each unit of `TimeAxis.elapsed`
    max_wait: Fraction | None = None  # in that unit
    given_lengths: dict[str, str] = field(default_factory=dict)  # half_life and max_wait, as text
    timed_states: TimedStates | None = None  # if the network is one of states, from `in_states`
    # Betweenness only:
    chosen_ends: Ends | None = None  # None for every pair
    samples: int | None = None
    seed: int | None = None
    # Broadcast's family only, whose scores are the row sums of Q, or with a decay of S:
    receive: bool = False  # column sums instead
    tol: float = DEFAULT_TOL  # on the relative error of every score
    slices_per_partition: int | None = None
    check_alpha: bool = False  # the solver raises `SingularSliceError` if α is past its limit

    @property
    def rule(self) -> WalkRule:
        network, states = self.network, self.timed_states
        nodes = states.nodes if states else network.n_nodes
        return WalkRule(nodes, network.directed, self.alpha, self.strict, self.chosen_ends, states)

    @property
    def ends(self) -> Ends:
        return self.rule.ends

    @property
    def running(self) -> bool:
        return self.decay is not None

    @property
    def walk_decay(self) -> float | None:
        """The decay over a walk's own duration. In broadcast's family it lasts to the end."""
        return self.decay if MEASURES[self.measure].is_betweenness else None

    @property
    def wait_text(self) -> str | None:
        """The longest wait, exactly, for a checkpoint to compare."""
        return None if self.max_wait is None else str(self.max_wait)

    @property
    def has_clock(self) -> bool:
        """Whether it matters, for a walk to go on, when it arrived."""
        return self.max_wait is not None or self.network.has_travel_times or bool(self.walk_decay)

    @cached_property
    def index(self) -> tuple[np.ndarray, np.ndarray]:
        """``number`` and ``offset`` of the non-empty slices in range. Offsets may start above 0."""
        return self.network.slice_index(self.first, self.stop)

    @property
    def edges(self) -> int:
        offset = self.index[1]
        return int(offset[-1] - offset[0])

    @cached_property
    def largest_slice(self) -> tuple[int, int]:
        """Its number, and its edges."""
        number, sizes = self.index[0], np.diff(self.index[1])
        return int(number[sizes.argmax()]), int(sizes.max())

    def discounts(self, numbers: np.ndarray) -> np.ndarray:
        """``exp(−decay · age)`` at the end of the range, as wide numbers, for increasing slices."""
        if self.decay is None:
            return np.empty(0, WIDE)
        with np.errstate(over="ignore"):
            gaps = self.network.axis.elapsed(numbers, np.append(numbers, self.stop - 1)[1:])
            halvings = self.decay * gaps / math.log(2)
        if not halvings.sum() < LARGEST_HALVINGS:
            raise InputError(
                f"A decay of {self.decay:g} over a time of {gaps.sum():g} fades walks beyond any "
                "number's range. Decay is per window, or else per unit of the time column: give a "
                "smaller --decay, or a --half-life."
            )
        return cumulated_halvings(halvings)


class Solution(NamedTuple):
    scores: np.ndarray  # of each node, plain or wide
    steps: int | None = None  # taken by an iterative method
