"""Groups from a sample of the sources: the losses of named ones, and the choice of the best.

A node's *reach* here is an estimate of how many targets it reaches.
"""

import math

import numpy as np

from distcent.kernels.betweenness.direct import sample_losses
from distcent.kernels.betweenness.removals import GROUPS, as_groups
from distcent.kernels.betweenness.walks import sample_walks
from distcent.solvers.betweenness import estimates
from distcent.solvers.betweenness.coverage import DrawnWalks, cover
from distcent.solvers.betweenness.execution import Work, execute
from distcent.solvers.betweenness.intervals import estimate_share, estimate_sum
from distcent.solvers.betweenness.job import Job
from distcent.solvers.betweenness.losses import Losses
from distcent.solvers.betweenness.old_checkpoints import unrecorded
from distcent.solvers.betweenness.sampling import Sample, equal_sample, proportional_sample
from distcent.solvers.betweenness.schedule import Items
from distcent.solvers.betweenness.sweeping import SweepTasks
from distcent.solvers.betweenness.walk_length import Survey
from distcent.solvers.problem import WalkLengths

_GROUPS_PER_TASK = 4
# The intervals allow for a sample that puts the reachable pairs at this share of their number.
_LEAST_SEEN = 2 / 3
_FIRST_DRAW, _SECOND_DRAW = 0, 1
_LISTED_NODES = 2e7  # in all the drawn walks together


def estimate_named(job: Job, groups: list[np.ndarray]) -> Losses:
    scoring = _Scoring(job, len(groups))
    _, walks = execute(job, scoring.work(job.problem.samples or 0))
    return scoring.compute(groups, _seeded_sample(job, _reach(job, scoring.sweeps)), walks)


def estimate_best(
    job: Job, size: int, is_candidate: np.ndarray, exact: Items, exact_rounds: float
) -> tuple[np.ndarray, Losses]:
    """Choose the nodes that meet the most drawn walks, and score them from a second sample.

    The user is told if the exact choice would be sooner. That takes about ``exact_rounds`` times as
    long as scoring the ``exact`` items once.
    """
    nodes, samples = job.problem.rule.nodes, job.problem.samples or 0
    scoring, drawing = _Scoring(job, size), estimates.Drawing(job, bins=nodes)
    work = _drawing_work(job, drawing, then=scoring.work(samples + size))
    estimates.say_if_exact_is_sooner(job, exact, work.seconds, exact_rounds)
    _, walks = execute(job, work)
    reach = _reach(job, drawing.sweeps)
    sample = _choosing_sample(job, reach)
    # The forecast had to guess how long the walks are. Now the survey's totals say.
    drawn = _draw(job, drawing, sample, nodes_each=min(nodes, 1 + round(walks.steps / walks.pairs)))
    chosen = cover(drawn, sample, reach, size, is_candidate)
    return chosen, scoring.compute(growing(chosen), _fresh_sample(job, reach, chosen), walks)


def growing(chosen: np.ndarray) -> list[np.ndarray]:
    """The group after each choice."""
    return [chosen[: count + 1] for count in range(len(chosen))]


class _Scoring:
    """Estimates the losses of so many groups. Direct removal gives each sampled source's."""

    def __init__(self, job: Job, groups: int) -> None:
        self._job, self._groups = job, groups
        self._per_task = job.tuning.value("groups_per_task", _GROUPS_PER_TASK)
        sources, batch = job.problem.samples or 0, min(self._per_task, groups)
        layout, self._width = job.layouts.fastest(
            seconds=lambda model, width: model.removal_seconds(width, sources, batch),
            needs=lambda model, width: model.removal_needs(width, batch),
            most=32,
        )
        self._model, self._batch = layout.costs, batch
        self.sweeps = job.layouts.sweeps(layout, layout.costs.removal_needs(self._width, batch))

    def work(self, sources: int) -> Work:
        seconds = self._groups * self._seconds_each(min(sources, len(self._job.sources)))
        return Work("sample", math.ceil(self._groups / self._per_task), seconds, self.sweeps)

    def _seconds_each(self, sources: int) -> float:
        return self._model.removal_seconds(self._width, sources, self._batch)

    def compute(self, groups: list[np.ndarray], sample: Sample, walks: WalkLengths) -> Losses:
        job, sources, most = self._job, sample.sources, self._per_task
        batches = [as_groups(groups[low : low + most]) for low in range(0, len(groups), most)]
        tasks = [
            self.sweeps.task(
                job.name("sample_group_losses", *GROUPS.batch_identity(batch), sources),
                sample_losses,
                *(GROUPS, batch, sources, self._width),
                seconds=self._seconds_each(len(sources)) * len(batch),
                save=True,
            )
            for batch in batches
        ]
        # Each is [group, source]: the loss outside the group, that of all pairs, and the pairs.
        outside, everywhere, pairs = np.concatenate(job.run.compute(tasks)).swapaxes(0, 1)
        # The interval needs the most that a source which was left out could lose. In a sample by
        # reach, it reaches about as many as one that was taken. Otherwise it might reach everybody.
        is_equal = sample.weight.min() == sample.weight.max()
        score = estimate_sum(
            sample, outside, job.problem.ends.most_pairs_each if is_equal else pairs
        )
        lost = estimate_share(sample, everywhere, pairs)
        columns = {"score": score.score, "lost": lost.score, "low": score.low, "high": score.high}
        return Losses(columns | {"lost_low": lost.low, "lost_high": lost.high}, "sample", walks)


def _drawing_work(job: Job, drawing: estimates.Drawing, then: Work) -> Work:
    """The tasks of drawing the walks, with the time and memory of the later scoring too."""
    sources = min(job.problem.samples or 0, len(job.sources))
    batches = estimates.source_batches(job, np.arange(sources))
    walks = _walks_each(sources, min(job.problem.rule.nodes, drawing.most_steps))
    seconds = then.seconds + len(batches) * drawing.seconds(len(batches[0]), walks)
    return Work("sample", len(batches), seconds, drawing.sweeps.followed_by(then.sweeps))


def _draw(job: Job, drawing: estimates.Drawing, sample: Sample, nodes_each: int) -> DrawnWalks:
    """Walks from each source of the sample, which have about so many nodes each."""
    sources, seed = min(job.problem.samples or 0, len(job.sources)), job.problem.seed
    walks = job.run.remember("walks", _walks_each(sources, nodes_each))
    tasks = [
        drawing.sweeps.task(
            job.name("sample_walks", batch, seed, walks),
            sample_walks,
            *(batch, drawing.width, seed, walks),
            seconds=drawing.seconds(len(batch), walks),
            save=True,
        )
        for batch in estimates.source_batches(job, sample.sources)
    ]
    drawn = DrawnWalks(*map(np.concatenate, zip(*job.run.compute(tasks), strict=True)))
    drawing.sweeps.release(job.run)
    return drawn


def _walks_each(sources: int, nodes_each: float) -> int:
    """As many from each source as usual, unless their lists of nodes would take too much memory."""
    return int(np.clip(_LISTED_NODES / (sources * nodes_each), 4, estimates.WALKS_PER_SOURCE))


def _reach(job: Job, sweeps: SweepTasks) -> np.ndarray:
    """By node. It is 0 for any that is not one of the job's sources."""
    [estimate] = job.run.compute([Survey(job.problem, job.profile, sweeps).reach()])
    reach = np.zeros(len(estimate))
    reach[job.sources] = estimate[job.sources]
    return reach


def _seeded_sample(job: Job, reach: np.ndarray) -> Sample:
    """The sources of any estimate with this seed, unless they have missed those that reach most."""
    sample = equal_sample(estimates.sampled_sources(job), len(job.sources))
    if sample.total(reach[sample.sources]) < _LEAST_SEEN * reach.sum():
        sample = _sample_by_reach(job, reach, job.profile.sources_by_start, _FIRST_DRAW)
    return _remembered(job, "seeded_sample", sample)


def _choosing_sample(job: Job, reach: np.ndarray) -> Sample:
    """The sources whose walks choose a group. Those that reach little would tell little."""
    # Old releases drew with equal chances. Any later one's sample is recorded, and wins below.
    if unrecorded.has_drawn_walks(job.run):
        sample = equal_sample(estimates.sampled_sources(job), len(job.sources))
    else:
        sample = _sample_by_reach(job, reach, job.profile.sources_by_start, _FIRST_DRAW)
    return _remembered(job, "choosing_sample", sample)


def _fresh_sample(job: Job, reach: np.ndarray, chosen: np.ndarray) -> Sample:
    """A second draw, as the one that made the choice would flatter it; and every member."""
    everyone = job.profile.sources_by_start
    is_member = np.isin(everyone, chosen)
    members = everyone[is_member]
    others = _sample_by_reach(job, reach, everyone[~is_member], _SECOND_DRAW)
    sample = Sample(
        np.append(members, others.sources), np.append(np.ones(len(members)), others.weight)
    )
    return _remembered(job, job.name("fresh_sample", chosen), sample)


def _sample_by_reach(job: Job, reach: np.ndarray, candidates: np.ndarray, draw: int) -> Sample:
    """Spread evenly along the candidates' order, from a random offset.

    Each ``draw`` is independent of the other, and of the seed's other uses.
    """
    problem = job.problem
    start = np.random.default_rng(np.random.SeedSequence(problem.seed, spawn_key=[draw])).random()
    return proportional_sample(candidates, reach[candidates], problem.samples or 0, start)


def _remembered(job: Job, name: str, sample: Sample) -> Sample:
    """The one that the checkpoint has under this name, if any; and otherwise this, now recorded."""
    return Sample(*map(np.array, job.run.remember(name, sample)))
