"""The loss from removing a group of nodes together, and the greedy choice of one.

Over all reachable pairs, a group's loss is the chance that a walk meets it. That is submodular: a
node's gain only falls as the group grows, so most gains need not be computed again.
"""

import numpy as np
from scipy import sparse

from distcent.kernels.betweenness.removal import sample_losses
from distcent.kernels.betweenness.walks import WALKS_PER_SOURCE, sample_walks
from distcent.runtime.run import Run
from distcent.solvers.betweenness import estimates
from distcent.solvers.betweenness.direct import batch_identity
from distcent.solvers.betweenness.exact import ExactLosses
from distcent.solvers.betweenness.job import Job
from distcent.solvers.betweenness.losses import Losses, trace_sweeps
from distcent.solvers.betweenness.schedule import Items
from distcent.solvers.problem import Problem

_FIRST_CANDIDATES = 128
_LATER_ROUND = 0.6  # of the first one's time
_TIE = 2.0**-42  # of the largest gain
_SAMPLED_BATCH = 4
_LISTED_NODES = 2e7  # in all the drawn walks together


def group_losses(problem: Problem, run: Run, groups: list[np.ndarray]) -> Losses:
    """Beside the loss over the pairs outside each group, ``lost``: the mean over all pairs."""
    work = _GroupLosses(Job(problem, run, 2), groups)
    return work.gather(work.job.execute(work.method, work.tasks, work.memory), work.method)


class _GroupLosses:
    def __init__(self, job: Job, groups: list[np.ndarray]) -> None:
        self.job, model = job, job.costs
        if not job.problem.samples:
            exact = ExactLosses(job, Items("group", groups, np.array([len(g) for g in groups])))
            self.method, self.tasks, self.memory = exact.method, exact.tasks, exact.memory
            return
        sources = estimates.sampled_sources(job)
        width = model.best_width(
            lambda _: 0,
            lambda width: model.removal_bytes(width, _SAMPLED_BATCH) <= job.task_memory,
            32,
        )
        self.method, self.memory = "sample", model.removal_bytes(width, _SAMPLED_BATCH)
        seconds = model.removal_seconds(width, len(sources), _SAMPLED_BATCH)
        self.tasks = [
            job.task(
                job.name("sample_group_losses", *batch_identity("group", batch), sources),
                *(sample_losses, "group", batch, sources, width),
                seconds=seconds * len(batch),
            )
            for low in range(0, len(groups), _SAMPLED_BATCH)
            if (batch := groups[low : low + _SAMPLED_BATCH])
        ]

    def gather(self, results: list[np.ndarray], method: str) -> Losses:
        job = self.job
        outside, everywhere, pairs = np.concatenate(results).swapaxes(0, 1)
        if job.problem.samples:
            sums = np.array([outside.sum(axis=1), (outside**2).sum(axis=1)])
            score = estimates.estimate_total(job, sums, pairs.shape[1])
            lost = estimates.estimate_share(job, everywhere, pairs)
            columns = {
                "score": score.score,
                "lost": lost.score,
                "low": score.low,
                "high": score.high,
            }
            columns |= {"lost_low": lost.low, "lost_high": lost.high}
        else:
            columns = {"score": outside, "lost": everywhere / pairs}
        assert job.walks
        return Losses(columns, method, job.walks)


def greedy_group(problem: Problem, run: Run, size: int) -> tuple[np.ndarray, Losses]:
    """The nodes in the order chosen, and the losses of the group after each."""
    job = Job(problem, run, trace_sweeps(problem))
    chosen, method = _cover_walks(job, size) if problem.samples else _choose_exactly(job, size)
    work = _GroupLosses(job, [chosen[: count + 1] for count in range(size)])
    return chosen, work.gather(run.compute(work.tasks), method)


def _scoring(job: Job, size: int, sources: int) -> tuple[float, int]:
    """The seconds and the least memory that the losses of the chosen group will take."""
    return size * job.costs.removal_seconds(32, sources, 8), job.costs.removal_bytes(2, 1)


def _choose_exactly(job: Job, size: int) -> tuple[np.ndarray, str]:
    chosen, steps = np.arange(0), job.profile.steps
    active = np.flatnonzero(job.profile.copies)
    first = ExactLosses(job, Items("node", active, steps[active]), chosen)
    later, memory = _scoring(job, size, len(job.sources))
    later += _LATER_ROUND * (size - 1) * job.seconds_of(first.tasks)
    results = job.execute(
        first.method,
        first.tasks,
        max(first.memory, memory),
        shared=job.costs.factor_bytes,
        later=later,
    )
    gain = np.zeros(len(steps))  # or an upper bound on it, where stale
    gain[active] = first.gather(results)
    is_stale, lost, tie = np.zeros(len(steps), bool), 0.0, _TIE * gain.max()
    while len(chosen) < size:
        most: int | None = _FIRST_CANDIDATES
        while len(rivals := _rivals(gain, is_stale, tie, most)):
            work = ExactLosses(job, Items("node", rivals, steps[rivals]), chosen)
            gain[rivals] = work.gather(job.run.compute(work.tasks), lost)
            is_stale[rivals], most = False, None
        best = int(np.argmax(gain >= gain.max() - tie))  # a tie goes to the first label
        chosen, lost = np.append(chosen, best), lost + gain[best]
        gain[best] = -np.inf
        is_stale = gain > tie
    return chosen, first.method


def _rivals(gain: np.ndarray, is_stale: np.ndarray, tie: float, most: int | None) -> np.ndarray:
    """The nodes whose bound could still match the best gain that is known."""
    rivals = np.flatnonzero(is_stale & (gain >= gain.max(where=~is_stale, initial=0.0) - tie))
    return np.sort(rivals[np.argsort(-gain[rivals], kind="stable")[:most]])


def _walks_each(sources: int, length: float) -> int:
    return int(np.clip(_LISTED_NODES / (sources * length), 4, WALKS_PER_SOURCE))


def _cover_walks(job: Job, size: int) -> tuple[np.ndarray, str]:
    """Maximum coverage of drawn walks."""
    nodes, seed, batches = job.costs.nodes, job.problem.seed, estimates.source_batches(job)
    drawing, sources = estimates.Drawing(job, nodes), sum(map(len, batches))
    later, memory = _scoring(job, size, sources)
    later += len(batches) * drawing.seconds(
        len(batches[0]), _walks_each(sources, min(nodes, drawing.steps))
    )
    active = np.flatnonzero(job.profile.copies)
    everyone = Items("node", active, job.profile.steps[active])
    estimates.say_if_exact_is_sooner(job, everyone, later, 1 + _LATER_ROUND * (size - 1))
    memory = max(drawing.memory, memory)
    job.execute(
        "sample", [], memory, shared=drawing.shared_bytes, later=later, later_tasks=len(batches)
    )
    assert job.walks
    length = min(nodes, 1 + round(job.walks.steps / job.walks.pairs))
    walks = job.run.remember("walks", _walks_each(sources, length))
    tasks = [
        job.task(
            job.name("sample_walks", batch, seed, walks),
            *(sample_walks, drawing.arrivals, batch, drawing.width, seed, walks),
            seconds=drawing.seconds(len(batch), walks),
        )
        for batch in batches
    ]
    members, sizes, weight = map(np.concatenate, zip(*job.run.compute(tasks), strict=True))
    arrays = np.ones(len(members), np.int8), members, np.append(0, np.cumsum(sizes))
    by_walk = sparse.csr_array(arrays, shape=(len(sizes), nodes))
    by_node, chosen = by_walk.T.tocsr(), []
    overall = by_node @ weight
    gain, tie = overall.copy(), 1e-9 * overall.max()
    for _ in range(size):
        # Once every walk is met, the nodes on most of them are the best guess.
        best = int(np.argmax(np.where(gain >= gain.max() - tie, overall, -1)))
        met = by_node.indices[by_node.indptr[best] : by_node.indptr[best + 1]]
        met = met[weight[met] > 0]
        gain -= weight[met] @ by_walk[met]
        weight[met], gain[best] = 0.0, -np.inf
        chosen.append(best)
    return np.array(chosen), "sample"
