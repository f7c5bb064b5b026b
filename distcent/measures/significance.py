"""Whether a node's betweenness is more than chance would give it."""

from typing import Unpack, get_args

import numpy as np
import pandas as pd

from distcent.catalog import Q_LEVEL
from distcent.errors import InputError, warn
from distcent.kernels.betweenness.ends import mean_loss
from distcent.kernels.shuffling import Shuffle
from distcent.measures.evidence import described, reported, settle_betweenness
from distcent.measures.labelling import node_positions, ranking
from distcent.measures.validation import (
    Alpha,
    Duration,
    Interval,
    Nodes,
    build_problem,
    check_count,
    check_result_fits,
    problem_options,
)
from distcent.network import EvolvingNetwork
from distcent.runtime.run import Run, RunOptions
from distcent.solvers.betweenness.shuffles import Draws, shuffled_losses

_ROUNDING = 1e-12  # a draw within this of the score is a tie, which counts as at or above it
_WELL_SHUFFLED = 0.5  # of the edges


def significance(
    network: EvolvingNetwork,
    *,
    shuffle: Shuffle = "times",
    draws: int = 200,
    seed: int | None = None,
    nodes: Nodes = None,
    alpha: Alpha = None,
    alpha_factor: float | None = None,
    strict: bool = False,
    decay: float | None = None,
    half_life: Duration | None = None,
    max_wait: Duration | None = None,
    slices: Interval = None,
    sources: Nodes = None,
    targets: Nodes = None,
    samples: int | None = None,
    **where: Unpack[RunOptions],
) -> pd.DataFrame:
    """Compare each node's betweenness with what it scores when the events are shuffled.

    Parameters
    ----------
    network
        The network to test.
    shuffle
        ``"times"`` keeps who meets whom and how often, and asks whether the order of the events
        explains a score. ``"partners"`` keeps when and how often each node is active, and asks
        whether anything but being busy does.
    draws
        How many shuffles. No p can be under ``1 / (1 + draws)``.
    seed
        For the shuffles, and for the sample; 0 by default. It gives the same table on any workers.
    nodes
        The labels to test; all by default. Fewer tests need fewer draws, but choose them before
        you have seen the scores.
    alpha, alpha_factor, strict, decay, half_life, max_wait, slices, sources, targets
        As for `nodal_betweenness`. The network's own α serves every shuffle.
    samples, **where
        As for `nodal_betweenness`.

    Returns
    -------
    pandas.DataFrame
        By node, best first: ``rank`` and ``score``; the shuffles' mean ``expected``, and their 95%
        range ``low`` to ``high``; ``p``, the chance of a score at least as high; and ``q``, which
        is p adjusted for the false discovery rate. ``.attrs`` is as for `nodal_betweenness`.

    Raises
    ------
    InputError, ResourceError
        As for `nodal_betweenness`.

    Warns
    -----
    DistcentWarning
        If there are too few draws for any q to fall below 0.05; if the shuffles change few edges;
        or if α is past the limit of some of them, which are then left out.

    See Also
    --------
    distcent.plot.against_chance : A picture of the result.

    References
    ----------
    L. Gauvin et al., Randomized reference models for temporal networks, SIAM Review, 2022.

    Examples
    --------
    Six people call r, who then calls six others. Few other orders would pass everything on.

    >>> import distcent
    >>> calls = pd.DataFrame({"source": [*"abcdefrrrrrr"], "target": [*"rrrrrruvwxyz"]})
    >>> network = distcent.from_dataframe(calls.assign(time=range(12)))
    >>> bool(distcent.significance(network, nodes="r", draws=99)["p"].item() < 0.05)
    True
    """
    from scipy.stats import false_discovery_control  # slow to import

    if shuffle not in get_args(Shuffle):
        raise InputError(f"There is no --shuffle {shuffle!r}. Choose times or partners.")
    draws, seed = check_count("--draws", draws, 1), check_count("--seed", seed or 0, 0)
    options = problem_options(locals())
    options["seed"] = None if samples is None else seed
    problem = build_problem(network, "significance", **options)
    chosen = None if nodes is None else np.sort(node_positions(network, nodes))
    wanted = np.arange(network.n_nodes) if chosen is None else chosen
    check_result_fits(draws, len(wanted), 32, "Use fewer --draws, or choose some --nodes.")
    with Run(**where) as run:
        # The number of draws is no part of the job's name, so that a checkpoint can be given more.
        problem = settle_betweenness(problem, run, shuffle=shuffle, seed=seed, nodes=chosen)
        losses, drawn = shuffled_losses(problem, run, wanted, shuffle, draws, seed)
    _judge_shuffles(drawn, problem.alpha, shuffle)
    pairs = problem.ends.pairs_without(wanted)
    score, by_chance = mean_loss(losses.columns["score"], pairs), mean_loss(drawn.losses, pairs)
    low, high = np.quantile(by_chance, [0.025, 0.975], axis=0)
    p = (1 + (by_chance >= score - _ROUNDING).sum(axis=0)) / (1 + len(by_chance))
    q = np.atleast_1d(false_discovery_control(p))
    _judge_draws(len(by_chance), q)
    columns = {"expected": by_chance.mean(axis=0), "low": low, "high": high, "p": p, "q": q}
    result = ranking(network.labels[wanted], score, score=score, **columns)
    facts = {"shuffle": shuffle, "draws": len(by_chance), "seed": seed}
    return reported(described(result, problem, losses, **facts), problem)


def _judge_shuffles(drawn: Draws, alpha: float, shuffle: Shuffle) -> None:
    if drawn.radii:
        past = f"α = {alpha:.3g} is past the limit of"
        fix = f"Give an --alpha below {1 / max(drawn.radii):.4g}, or use --strict."
        if not len(drawn.losses):
            raise InputError(f"{past} every shuffle, so their walks do not add up. {fix}")
        count = len(drawn.radii) + len(drawn.losses)
        warn(f"{past} {len(drawn.radii):,} of the {count:,} shuffles, which are left out. {fix}")
    if drawn.changed < _WELL_SHUFFLED:
        cause = "There are too few slices, or the same pairs meet in most. Try a shorter --window."
        if shuffle == "partners":
            cause = "Partners are swapped within a slice, so try a longer --window."
        warn(
            f"A shuffle changes only {drawn.changed:.0%} of the edges, so the test can find "
            f"little. {cause}"
        )


def _judge_draws(draws: int, q: np.ndarray) -> None:
    """A node that beats every draw, and is alone in that, has ``q = nodes / (1 + draws)``."""
    enough = round(len(q) / Q_LEVEL)
    if draws < enough and q.min() >= Q_LEVEL:
        warn(
            f"No q is below {Q_LEVEL}, but {draws:,} draws are too few to tell: among {len(q):,} "
            f"nodes, one that stands out alone needs --draws {enough}. Give that many, or test "
            "fewer --nodes."
        )
