"""From a problem with a clock to one on a network of states, which has none."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from dask.utils import format_bytes

from distcent.errors import InputError, ResourceError
from distcent.kernels.betweenness.states import PHASES, TimedStates
from distcent.kernels.betweenness.timed import Timing, compile_states
from distcent.kernels.numbers import from_floats
from distcent.kernels.resolvent import LIMIT_EXPONENT
from distcent.kernels.slices import AnySlices, arrivals, arriving_before, distinct
from distcent.network import EvolvingNetwork, MemorySlices
from distcent.runtime.resources import local_memory
from distcent.runtime.run import Run
from distcent.solvers.problem import Problem
from distcent.timeaxis import TimeAxis

_ARC_BYTES = 450  # while the states are made, for each arc of the network
_MOST_ARCS = 2**31 // 4  # each can bring three states, which with the nodes must fit in int32


def in_states(problem: Problem, run: Run, *, for_sums: bool = False) -> Problem:
    """The problem that the kernels solve, which is the same one if it has no clock.

    Otherwise its nodes are states, and each slice has become three: one for its steps, and one on
    either side for free arcs. Those hold all that the clock and strictness ask for. A run makes
    that network only once. ``for_sums`` is for broadcast and receive, whose decay ages a walk until
    the last slice.
    """
    if not problem.has_clock:
        return problem
    _check_decay(problem)
    first, stop = len(PHASES) * problem.first, len(PHASES) * problem.stop

    def make() -> tuple[EvolvingNetwork, TimedStates]:
        _check_size(problem)
        run.announce("timing the walks")
        reader = problem.network.reader(problem.first, problem.stop)
        edges = arriving_before(reader.read_with_arrivals(), problem.stop)
        timing = timing_of(problem, edges, for_sums=for_sums)
        arcs, states = compile_states(edges, problem.rule, timing, for_sums=for_sums)
        labels, axis, slices = pd.RangeIndex(states.count), TimeAxis(stop), MemorySlices(arcs)
        return EvolvingNetwork(labels, axis, slices, directed=True, weighted=True), states

    network, states = run.once(f"states-{first}-{stop}-{problem.strict}-{for_sums}", make)
    unclocked = replace(problem, first=first, stop=stop, strict=False, decay=None, max_wait=None)
    return replace(unclocked, network=network, timed_states=states)


def timing_of(problem: Problem, edges: AnySlices, *, for_sums: bool = False) -> Timing:
    """For each slice in which an edge leaves or arrives: the last that one may wait for, and g.

    The discount g is exp(−decay × the time left until the end). With ``for_sums``, walks age until
    then. Otherwise they age only until they arrive, and only in betweenness: `Problem.walk_decay`
    is the decay there, and None for other measures.
    """
    number = distinct(np.concatenate([edges.number, arrivals(edges)]))
    last_to_leave = np.full(len(number), len(number) - 1)
    if problem.max_wait is not None:
        last = problem.network.axis.last_within(number, problem.max_wait)
        last_to_leave = np.searchsorted(number, last, side="right") - 1
    if not len(number) or not (problem.decay if for_sums else problem.walk_decay):
        discount = from_floats(np.ones(len(number)))
    elif for_sums:
        discount = problem.discounts(number)
    else:  # only their ratios count, and these have the best chance of fitting in float64
        discount = replace(problem, stop=int(number[-1]) + 1).discounts(number)
    return Timing(number, last_to_leave, discount)


def compiling_bytes(problem: Problem) -> int:
    """The memory that `in_states` takes."""
    return _ARC_BYTES * _arcs(problem) if problem.has_clock else 0


def _arcs(problem: Problem) -> int:
    return problem.edges * problem.rule.arcs_per_edge


def _check_size(problem: Problem) -> None:
    fix = "Use a longer --window, or fewer --slices."
    cause = "A half-life, a longest wait or travel times"
    if _arcs(problem) > _MOST_ARCS:
        raise ResourceError(f"{cause} can be used on up to {_MOST_ARCS:,} arcs. {fix}")
    if (needed := compiling_bytes(problem)) > local_memory():
        raise ResourceError(
            f"{cause} need all {problem.edges:,} edges on this machine at once: about "
            f"{format_bytes(needed)}, and it has {format_bytes(local_memory())}. {fix}"
        )


def _check_decay(problem: Problem) -> None:
    """At α = 0 a step is a huge change of exponent. Discounts must stay under an eighth of it."""
    if problem.alpha != 0 or not problem.walk_decay:
        return
    elapsed = problem.network.axis.elapsed(problem.first, problem.stop - 1)
    if problem.walk_decay * elapsed / math.log(2) > -LIMIT_EXPONENT / 8:
        raise InputError(
            "The events span too many half-lives for --alpha 0 to tell the shortest walks from "
            "the quickest. Give a longer --half-life, or a small --alpha above 0."
        )
