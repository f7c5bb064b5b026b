"""Losses estimated from a sample of the sources, with 95% intervals."""

import logging
import math
import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distcent.kernels.betweenness.usage import sample_usage
from distcent.kernels.betweenness.walks import sample_walk_losses
from distcent.options.spelling import spelled
from distcent.solvers.betweenness import costs, profile
from distcent.solvers.betweenness.execution import Work, execute
from distcent.solvers.betweenness.intervals import Estimate, estimate_total
from distcent.solvers.betweenness.job import Job
from distcent.solvers.betweenness.layouts import Layout
from distcent.solvers.betweenness.old_checkpoints import scheme1
from distcent.solvers.betweenness.planner import Planner
from distcent.solvers.betweenness.schedule import Items
from distcent.solvers.betweenness.sweeping import SweepTasks
from distcent.solvers.betweenness.usage_costs import UsageCosts
from distcent.solvers.problem import WalkLengths

WALKS_PER_SOURCE = 1024

# The tasks and the order of their sum are the same on any workers, and so is the result.
_SOURCES_PER_TASK = 8
_WAVE = 32  # the results that are added pairwise at a time
_WIDTH, _LEAST_WIDTH = 8, 2
_ONE_PARTITION_EDGES = 5_000_000  # up to this, walks are drawn through the whole network at once
_SHORT_WALK = 20.0  # steps: the most that are expected where α was chosen to keep walks short
_LONG_WALK = 1e4
_NOTICEABLE_SECONDS = 1.0

log = logging.getLogger(__name__)


class _Estimator(NamedTuple):
    """How to get the sums of a batch of sources' losses, and of their squares."""

    sweeps: SweepTasks
    kernel: Callable[..., np.ndarray]
    options: tuple[int, ...]  # the kernel's arguments after the sources
    identity: tuple[int, ...]  # those of them that are in the name of a piece
    seconds: float  # for one batch
    grain: float  # the most that one drawn walk adds to a source's loss; 0 if none is drawn


def estimate_losses(job: Job, items: Items) -> tuple[Estimate, WalkLengths]:
    """By usage where that gives each sampled source's exact loss, and otherwise by drawn walks."""
    removal, batches = items.removal, source_batches(job, sampled_sources(job))
    choose = _by_usage if removal.is_lost_with_usage(job.problem.rule) else _by_drawn_walks
    estimator = choose(job, items, len(batches[0]))
    tasks = [
        estimator.sweeps.task(
            job.name(f"sample_{removal}_losses", sources, *estimator.identity),
            estimator.kernel,
            *(removal, sources, *estimator.options),
            seconds=estimator.seconds,
            save=True,
        )
        for sources in batches
    ]
    work = Work("sample", len(tasks), estimator.seconds * len(tasks), estimator.sweeps)
    say_if_exact_is_sooner(job, items, work.seconds)
    [sums], walks = execute(job, work, lambda: [job.summed(tasks, operator.add, _WAVE)])
    drawn, most = sum(map(len, batches)), job.problem.ends.most_pairs_each
    by_bin = estimate_total(sums, drawn, len(job.sources), most, estimator.grain)
    return Estimate(*(column[items.bins(job)] for column in by_bin)), walks


def sampled_sources(job: Job) -> np.ndarray:
    """All with the same chance. A problem with samples always has a seed."""
    return np.random.default_rng(job.problem.seed).permutation(job.sources)[: job.problem.samples]


def source_batches(job: Job, sources: np.ndarray) -> list[np.ndarray]:
    """One for each task."""
    most = job.tuning.value("sources_per_task", _SOURCES_PER_TASK)
    return np.array_split(sources, math.ceil(len(sources) / most))


def _by_usage(job: Job, items: Items, sources_per_task: int) -> _Estimator:
    usage = UsageCosts(job.layouts, items.removal, len(items.ids))
    width = _sample_width(job, has_room=usage.fits(usage.layout(_WIDTH), _WIDTH), by_usage=True)
    layout = usage.layout(width)
    sweeps = job.layouts.sweeps(layout, usage.needs(layout.costs, width))
    # A sample's sweeps skip no stages.
    seconds = layout.costs.usage_seconds(width, sources_per_task) / job.costs.swept_share
    return _Estimator(sweeps, sample_usage, (width,), (width,), seconds, grain=0.0)


def _by_drawn_walks(job: Job, items: Items, sources_per_task: int) -> _Estimator:
    drawing = Drawing(job, items.removal.planned_bin_count(job.problem.rule, len(items.ids)))
    identity = drawing.width, job.problem.seed or 0
    return _Estimator(
        drawing.sweeps,
        sample_walk_losses,
        options=(*identity, drawing.walks),
        identity=identity,
        seconds=drawing.seconds(sources_per_task, drawing.walks),
        grain=job.problem.ends.most_pairs_each / drawing.walks,
    )


def _sample_width(job: Job, *, has_room: bool, by_usage: bool) -> int:
    """The usual lanes if there is room, and else the fewest; but always those of the first run."""
    if job.tuning.is_scheme1:
        return scheme1.plan_job(job).sample_width(by_usage=by_usage)
    return job.run.remember("sample_width", _WIDTH if has_room else _LEAST_WIDTH)


def _drawing_layout(job: Job) -> Layout:
    """The walks of a seed depend on the partitions, so those depend on the network alone."""
    edges = profile.EDGES_PER_PARTITION if job.problem.edges > _ONE_PARTITION_EDGES else 0
    edges = job.tuning.value("drawing_partition_edges", edges)
    return job.layouts.streamed(edges) if edges else job.layouts.held


class Drawing:
    """What the tasks that draw walks share, where the walks are counted in so many bins."""

    def __init__(self, job: Job, bins: int) -> None:
        self._bins, problem = bins, job.problem
        self.walks = job.tuning.value("walks_per_source", WALKS_PER_SOURCE)
        self.layout = layout = _drawing_layout(job)
        model = layout.costs
        has_room = job.layouts.fits(layout, model.drawing_needs(_WIDTH, bins))
        self.width = _sample_width(job, has_room=has_room, by_usage=False)
        self.sweeps = job.layouts.sweeps(layout, model.drawing_needs(self.width, bins))
        # These are rules of thumb, for the forecast. At worst a walk takes a few steps at every
        # copy of the busiest node, and two for each time that it comes back within a slice.
        returns = model.factors.max_return_weight
        self.most_steps = float(4 * job.profile.copies.max() + 2 * returns)
        is_short = problem.walks is not None or problem.given_alpha in ("auto", 0)
        if is_short:  # only the search of auto leaves `walks` in a problem
            self.most_steps = min(self.most_steps, _SHORT_WALK)
        # Usually it takes a step or two for each factor of e in the number of walks.
        sizes, self._usual_steps = model.factors, self.most_steps
        if not sizes.largest_core and not sizes.is_wide:  # only then is the growth known
            self._usual_steps = min(self.most_steps, 5 + 3 * sizes.growth + 2 * returns)
        if returns > _LONG_WALK and not is_short:
            log.warning(
                spelled(
                    "α is so near its limit that a drawn walk may take some "
                    f"{self.most_steps:.0e} steps, which makes the estimate slow. A smaller "
                    "--alpha-factor cures that."
                )
            )

    def seconds(self, sources: int, walks: int) -> float:
        """To draw so many walks from each of some sources."""
        sweep = self.layout.costs.drawing_seconds(self.width, sources)
        each = walks * self._usual_steps * costs.WALK_STEP + self._bins * costs.DRAWN_ITEM
        return sweep + sources * each


def say_if_exact_is_sooner(job: Job, items: Items, seconds: float, rounds: float = 1) -> None:
    """Than an estimate of so many seconds. The exact job scores the items ``rounds`` times."""
    if seconds < _NOTICEABLE_SECONDS:
        return
    if (exact := rounds * Planner(job, items, "auto").seconds) < seconds:
        log.warning(
            spelled(
                f"The exact scores would be sooner: about {exact:,.1f} s of work, against "
                f"{seconds:,.1f} s for this estimate. Leave out --samples."
            )
        )
