"""The loss from removing a group of nodes together, and the greedy choice of one.

Over all reachable pairs, a group's loss adds up the chance that each one's walk meets it. That is
submodular: a node's gain only falls as the group grows, so most gains need not be computed again.
"""

import numpy as np

from distcent.kernels.betweenness.removals import GROUPS, NODES, as_groups
from distcent.runtime.run import Run
from distcent.solvers.betweenness.exact import ExactLosses, plan_exact_losses
from distcent.solvers.betweenness.execution import Work, execute
from distcent.solvers.betweenness.job import Job
from distcent.solvers.betweenness.losses import Losses, sweeps_per_source
from distcent.solvers.betweenness.preparation import prepare_job
from distcent.solvers.betweenness.sampled_groups import estimate_best, estimate_named, growing
from distcent.solvers.betweenness.schedule import Items
from distcent.solvers.problem import Problem, WalkLengths

_FIRST_CANDIDATES = 128  # that a round scores again, before all the rest that could still win
_LATER_ROUND = 0.6  # of the first one's time
_TIE = 2.0**-42  # of the largest gain: well above the rounding of a trace


def group_losses(problem: Problem, run: Run, groups: list[np.ndarray]) -> Losses:
    """The loss over the pairs outside each group; and ``lost``, a mean over all reachable pairs."""
    job = prepare_job(problem, run, sweeps_per_source=2)
    if problem.samples:
        return estimate_named(job, groups)
    exact = _by_direct_removal(job, groups)
    results, walks = execute(job, exact.work(), exact.tasks)
    return _as_losses(results, exact.method, walks)


def greedy_group(
    problem: Problem, run: Run, size: int, is_candidate: np.ndarray
) -> tuple[np.ndarray, Losses]:
    """The nodes in the order chosen, and the losses of the group after each."""
    job = prepare_job(problem, run, sweeps_per_source(problem))
    everyone = _as_items(job, np.flatnonzero(job.profile.is_on_a_walk & is_candidate))
    if problem.samples:
        return estimate_best(job, size, is_candidate, everyone, _rounds(size))
    # With `gone` given, though empty, a node's loss is its gain, and counts its own pairs too.
    first_round = plan_exact_losses(job, everyone, gone=np.arange(0))
    results, walks = execute(job, _all_rounds(job, first_round, size), first_round.tasks)
    gain = np.where(is_candidate, 0.0, -np.inf)
    gain[everyone.ids] = first_round.gather(results)
    chosen = _choose_exactly(job, size, gain)
    results = run.compute(_by_direct_removal(job, growing(chosen)).tasks())
    return chosen, _as_losses(results, first_round.method, walks)


def _as_items(job: Job, nodes: np.ndarray) -> Items:
    return Items(NODES, nodes, job.profile.gates[nodes])


def _by_direct_removal(job: Job, groups: list[np.ndarray]) -> ExactLosses:
    return plan_exact_losses(job, Items(GROUPS, as_groups(groups), np.zeros(len(groups), int)))


def _as_losses(results: list[np.ndarray], method: str, walks: WalkLengths) -> Losses:
    """From the three totals that direct removal gives for each group."""
    outside, everywhere, pairs = np.concatenate(results).T
    return Losses({"score": outside, "lost": everywhere / pairs}, method, walks)


def _choose_exactly(job: Job, size: int, gain: np.ndarray) -> np.ndarray:
    """From each node's ``gain`` in the first round, or −∞ for one that may not be chosen.

    After each choice the other gains are *stale*: they are only upper bounds. A round computes
    again just those that could still win.
    """
    chosen, is_stale = np.arange(0), np.zeros(len(gain), bool)
    loss_so_far, tie = 0.0, _TIE * gain.max()
    while len(chosen) < size:
        most: int | None = job.tuning.value("first_candidates", _FIRST_CANDIDATES)
        while len(rivals := _rivals(gain, is_stale, tie, most)):
            exact = plan_exact_losses(job, _as_items(job, rivals), gone=chosen)
            gain[rivals] = exact.gather(job.run.compute(exact.tasks()), lost_already=loss_so_far)
            is_stale[rivals], most = False, None
        best = int(np.argmax(gain >= gain.max() - tie))  # a tie goes to the first label
        chosen, loss_so_far = np.append(chosen, best), loss_so_far + gain[best]
        gain[best] = -np.inf
        is_stale = gain > tie  # a gain of nothing cannot fall
    return chosen


def _rivals(gain: np.ndarray, is_stale: np.ndarray, tie: float, most: int | None) -> np.ndarray:
    """The stale nodes that could match the best fresh gain; or only the ``most`` highest."""
    rivals = np.flatnonzero(is_stale & (gain >= gain.max(where=~is_stale, initial=0.0) - tie))
    return np.sort(rivals[np.argsort(-gain[rivals], kind="stable")[:most]])


def _rounds(size: int) -> float:
    """The time of choosing so many nodes exactly, over that of choosing the first."""
    return 1 + _LATER_ROUND * (size - 1)


def _all_rounds(job: Job, first_round: ExactLosses, size: int) -> Work:
    """The first round's work, with that of the later rounds and of scoring the chosen group."""
    model = first_round.layout.costs
    # The scoring must fit at its very smallest. Its time, below, is at its usual size.
    needs = first_round.needs.greater_of(model.removal_needs(width=2, batch=1))
    if first_round.layout.is_held:  # later rounds also hold the factors without the group
        needs = needs._replace(derived=needs.derived + model.factor_bytes)
    work, rounds = first_round.work(needs), _rounds(size)
    scoring = size * model.removal_seconds(width=32, sources=len(job.sources), batch=8)
    faster = work.with_more_memory  # a worker's bytes, and the seconds then
    return work._replace(
        seconds=rounds * work.seconds + scoring,
        with_more_memory=(faster[0], rounds * faster[1] + scoring) if faster else None,
    )
