"""The loss from removing a group of nodes together, and the greedy choice of one.

Over all reachable pairs, a group's loss is the chance that a walk meets it. That is submodular: a
node's gain only falls as the group grows, so most gains need not be computed again.
"""

import math

import numpy as np

from distcent.kernels.betweenness.removal import sample_losses
from distcent.kernels.betweenness.walks import sample_walks
from distcent.runtime.run import Run
from distcent.solvers.betweenness import estimates
from distcent.solvers.betweenness.coverage import DrawnWalks, cover
from distcent.solvers.betweenness.direct import batch_identity
from distcent.solvers.betweenness.exact import ExactLosses
from distcent.solvers.betweenness.job import Job, Work
from distcent.solvers.betweenness.losses import Losses, trace_sweeps
from distcent.solvers.betweenness.sampling import Sample, equal_sample, proportional_sample
from distcent.solvers.betweenness.schedule import Items
from distcent.solvers.betweenness.sweeping import Sweeps
from distcent.solvers.problem import Problem

_FIRST_CANDIDATES = 128
_LATER_ROUND = 0.6  # of the first one's time
_TIE = 2.0**-42  # of the largest gain
_SAMPLED_BATCH = 4
_LEAST_SEEN = 2 / 3  # of all reachable pairs; the intervals allow for a sample that sees that many
_FIRST_DRAW, _SECOND_DRAW = 0, 1
_LISTED_NODES = 2e7  # in all the drawn walks together


def group_losses(problem: Problem, run: Run, groups: list[np.ndarray]) -> Losses:
    """Beside the loss over the pairs outside each group, ``lost``: the mean over all pairs."""
    job = Job(problem, run, 2)
    if not problem.samples:
        exact = _exact_losses(job, groups)
        return _totals(job, job.execute(exact.work(), exact.tasks), exact.method)
    scoring = _SampledLosses(job, len(groups))
    job.execute(scoring.work(min(problem.samples, len(job.sources))))
    return scoring.compute(groups, _seeded_sample(job, _reach(job, scoring.sweeps)))


def greedy_group(
    problem: Problem, run: Run, size: int, is_candidate: np.ndarray
) -> tuple[np.ndarray, Losses]:
    """The nodes in the order chosen, and the losses of the group after each."""
    job = Job(problem, run, trace_sweeps(problem))
    if problem.samples:
        scoring = _SampledLosses(job, size)
        chosen, reach = _cover_walks(job, size, is_candidate, scoring.work(problem.samples + size))
        return chosen, scoring.compute(growing(chosen), _fresh_sample(job, reach, chosen))
    chosen, method = _choose_exactly(job, size, is_candidate)
    return chosen, _totals(job, run.compute(_exact_losses(job, growing(chosen)).tasks()), method)


def growing(chosen: np.ndarray) -> list[np.ndarray]:
    """The group after each choice."""
    return [chosen[: count + 1] for count in range(len(chosen))]


def _exact_losses(job: Job, groups: list[np.ndarray]) -> ExactLosses:
    return ExactLosses(job, Items("group", groups, np.array([len(group) for group in groups])))


def _totals(job: Job, results: list[np.ndarray], method: str) -> Losses:
    outside, everywhere, pairs = np.concatenate(results).T
    assert job.walks
    return Losses({"score": outside, "lost": everywhere / pairs}, method, job.walks)


class _SampledLosses:
    """Each sampled source's loss is exact, by direct removal."""

    def __init__(self, job: Job, groups: int) -> None:
        self._job, self._groups = job, groups
        self._most = most = job.tuning.value("groups_per_task", _SAMPLED_BATCH)
        assert job.problem.samples
        sources, batch = job.problem.samples, min(most, groups)
        layout, self._width = job.layouts.fastest(
            lambda model, width: model.removal_seconds(width, sources, batch),
            lambda model, width: model.removal_needs(width, batch),
            most=32,
        )
        self._model = layout.costs
        self.sweeps = job.layouts.sweeps(layout, layout.costs.removal_needs(self._width, batch))

    def work(self, sources: int) -> Work:
        seconds = self._groups * self._seconds_each(min(sources, len(self._job.sources)))
        return Work("sample", math.ceil(self._groups / self._most), seconds, self.sweeps)

    def _seconds_each(self, sources: int) -> float:
        return self._model.removal_seconds(self._width, sources, min(self._most, self._groups))

    def compute(self, groups: list[np.ndarray], sample: Sample) -> Losses:
        job, sources, most = self._job, sample.sources, self._most
        batches = [groups[low : low + most] for low in range(0, len(groups), most)]
        tasks = [
            self.sweeps.task(
                job.name("sample_group_losses", *batch_identity("group", batch), sources),
                *(sample_losses, "group", batch, sources, self._width),
                seconds=self._seconds_each(len(sources)) * len(batch),
                save=True,
            )
            for batch in batches
        ]
        outside, everywhere, pairs = np.concatenate(job.run.compute(tasks)).swapaxes(0, 1)
        # Only a sample that goes by reach knows that the sources which it left out reach few.
        is_equal = sample.weight.min() == sample.weight.max()
        bound = job.problem.ends.most_pairs_each if is_equal else pairs
        score = estimates.estimate_sum(sample, outside, bound)
        lost = estimates.estimate_share(sample, everywhere, pairs)
        columns = {"score": score.score, "lost": lost.score, "low": score.low, "high": score.high}
        assert job.walks
        return Losses(columns | {"lost_low": lost.low, "lost_high": lost.high}, "sample", job.walks)


def _reach(job: Job, sweeps: Sweeps) -> np.ndarray:
    """About how many targets each node reaches."""
    [estimate] = job.run.compute([job.survey(sweeps).reach()])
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
    if job.run.remembers("walks"):  # unless it recorded its sample, it drew them with equal chances
        sample = equal_sample(estimates.sampled_sources(job), len(job.sources))
    else:
        sample = _sample_by_reach(job, reach, job.profile.sources_by_start, _FIRST_DRAW)
    return _remembered(job, "choosing_sample", sample)


def _fresh_sample(job: Job, reach: np.ndarray, chosen: np.ndarray) -> Sample:
    """Sources that had no say in the choice, which would flatter it; and every member itself."""
    everyone = job.profile.sources_by_start
    is_member = np.isin(everyone, chosen)
    members = everyone[is_member]
    others = _sample_by_reach(job, reach, everyone[~is_member], _SECOND_DRAW)
    sample = Sample(
        np.append(members, others.sources), np.append(np.ones(len(members)), others.weight)
    )
    return _remembered(job, job.name("fresh_sample", chosen), sample)


def _sample_by_reach(job: Job, reach: np.ndarray, candidates: np.ndarray, draw: int) -> Sample:
    """Each ``draw`` is independent of the other, and of the seed's other uses."""
    problem = job.problem
    assert problem.samples
    start = np.random.default_rng(np.random.SeedSequence(problem.seed, spawn_key=[draw])).random()
    return proportional_sample(candidates, reach[candidates], problem.samples, start)


def _remembered(job: Job, name: str, sample: Sample) -> Sample:
    return Sample(*map(np.array, job.run.remember(name, sample)))


def _choose_exactly(job: Job, size: int, is_candidate: np.ndarray) -> tuple[np.ndarray, str]:
    chosen, steps = np.arange(0), job.profile.steps
    active = np.flatnonzero(job.profile.is_on_a_walk & is_candidate)
    first = ExactLosses(job, Items("node", active, steps[active]), chosen)
    results = job.execute(_all_rounds(job, first, size), first.tasks)
    gain = np.where(is_candidate, 0.0, -np.inf)  # or an upper bound on it, where stale
    gain[active] = first.gather(results)
    is_stale, lost, tie = np.zeros(len(steps), bool), 0.0, _TIE * gain.max()
    while len(chosen) < size:
        most: int | None = job.tuning.value("first_candidates", _FIRST_CANDIDATES)
        while len(rivals := _rivals(gain, is_stale, tie, most)):
            work = ExactLosses(job, Items("node", rivals, steps[rivals]), chosen)
            gain[rivals] = work.gather(job.run.compute(work.tasks()), lost)
            is_stale[rivals], most = False, None
        best = int(np.argmax(gain >= gain.max() - tie))  # a tie goes to the first label
        chosen, lost = np.append(chosen, best), lost + gain[best]
        gain[best] = -np.inf
        is_stale = gain > tie
    return chosen, first.method


def _all_rounds(job: Job, first: ExactLosses, size: int) -> Work:
    """From the first: the later rounds, and then the losses of the chosen group."""
    model = first.layout.costs
    needs = first.needs.beside(model.removal_needs(2, 1))
    if first.layout.is_held:  # later rounds also hold the factors without the group
        needs = needs._replace(derived=needs.derived + model.factor_bytes)
    work, rounds = first.work(needs), 1 + _LATER_ROUND * (size - 1)
    scoring = size * model.removal_seconds(32, len(job.sources), 8)
    faster = work.with_more_memory
    return work._replace(
        seconds=rounds * work.seconds + scoring,
        with_more_memory=faster and (faster[0], rounds * faster[1] + scoring),
    )


def _rivals(gain: np.ndarray, is_stale: np.ndarray, tie: float, most: int | None) -> np.ndarray:
    """The nodes whose bound could still match the best gain that is known."""
    rivals = np.flatnonzero(is_stale & (gain >= gain.max(where=~is_stale, initial=0.0) - tie))
    return np.sort(rivals[np.argsort(-gain[rivals], kind="stable")[:most]])


def _walks_each(sources: int, length: float) -> int:
    return int(np.clip(_LISTED_NODES / (sources * length), 4, estimates.WALKS_PER_SOURCE))


def _cover_walks(
    job: Job, size: int, is_candidate: np.ndarray, scoring: Work
) -> tuple[np.ndarray, np.ndarray]:
    """Maximum coverage of drawn walks. Returns the chosen nodes, and every node's reach."""
    nodes, seed = job.problem.rule.nodes, job.problem.seed
    drawing = estimates.Drawing(job, nodes)
    sources = min(job.problem.samples or 0, len(job.sources))
    batches = estimates.source_batches(job, np.arange(sources))
    each = drawing.seconds(len(batches[0]), _walks_each(sources, min(nodes, drawing.steps)))
    seconds = scoring.seconds + len(batches) * each
    active = np.flatnonzero(job.profile.is_on_a_walk & is_candidate)
    everyone = Items("node", active, job.profile.steps[active])
    estimates.say_if_exact_is_sooner(job, everyone, seconds, 1 + _LATER_ROUND * (size - 1))
    job.execute(Work("sample", len(batches), seconds, drawing.sweeps.followed_by(scoring.sweeps)))
    assert job.walks
    length = min(nodes, 1 + round(job.walks.steps / job.walks.pairs))
    reach = _reach(job, drawing.sweeps)
    sample = _choosing_sample(job, reach)
    walks = job.run.remember("walks", _walks_each(sources, length))
    tasks = [
        drawing.sweeps.task(
            job.name("sample_walks", batch, seed, walks),
            *(sample_walks, batch, drawing.width, seed, walks),
            seconds=drawing.seconds(len(batch), walks),
            save=True,
        )
        for batch in estimates.source_batches(job, sample.sources)
    ]
    drawn = DrawnWalks(*map(np.concatenate, zip(*job.run.compute(tasks), strict=True)))
    drawing.sweeps.release(job.run)
    return cover(drawn, sample, reach, size, is_candidate), reach
