"""The warning that a running measure rests on old walks."""

import math
from dataclasses import replace

import numpy as np
import pytest

import distcent
from distcent.measures.validation import build_problem
from distcent.runtime.run import Run
from distcent.solvers.partitioned.age import AGE_CAP, mean_age
from tests import reference
from tests.commands import run
from tests.networks import network_of, random_matrices

PAIR = np.array([[0.0, 1.0], [1.0, 0.0]])

pytestmark = pytest.mark.filterwarnings("error::distcent.DistcentWarning")


@pytest.mark.parametrize("factor", [0.1, 0.6, 0.95])
@pytest.mark.parametrize("half_life", [0.5, 3])
def test_the_mean_age_is_that_of_the_dense_definition(factor, half_life):
    matrices = random_matrices(2, 6, 40, 0.3, directed=False)
    alpha = factor / reference.spectral_radius(matrices)
    ages = np.arange(40)[::-1] / half_life
    weights = 2**-ages * [
        (alpha * matrices[k] @ reference.communicability(matrices[k:], alpha)).sum()
        for k in range(40)
    ]
    network = network_of(matrices, directed=False)
    problem = build_problem(network, "receive", half_life=half_life, slices_per_partition=9)
    with Run() as local:
        age = mean_age(replace(problem, alpha=alpha, receive=True), local)
    assert age == pytest.approx(np.average(ages.clip(max=AGE_CAP), weights=weights), rel=1e-9)


@pytest.mark.parametrize(
    "measure, options",
    [
        (distcent.broadcast, {}),
        (distcent.receive, {"method": "direct"}),
        (distcent.receive, {"strict": True}),
        (distcent.trajectory, {"nodes": [0], "at": [5, 50]}),
    ],
)
def test_it_warns_only_if_walks_multiply_faster_than_they_fade(measure, options):
    """Each slice multiplies a pair's walks by 1/(1 − α), or 1 + α, and fades them by 2^(−1/2)."""
    network = network_of([PAIR] * 60, directed=False)
    with pytest.warns(distcent.DistcentWarning, match=r"least 2\d half-lives old.*--alpha auto"):
        measure(network, alpha=0.9, half_life=2, **options)
    assert measure(network, alpha=0.1, half_life=2, **options).attrs["half_life"] == "2"
    measure(network, alpha=0.9, decay=math.log(2) / 6, **options)  # no walk is that old


def test_a_silent_end_gets_other_advice():
    with pytest.warns(distcent.DistcentWarning, match="last slices have no edges"):
        distcent.broadcast(network_of([PAIR] + [0 * PAIR] * 40), half_life=1)


def test_the_ten_days_of_calls_warn_at_the_default_alpha_even_when_quiet(shared):
    job = ["broadcast", shared / "data" / "vast_calls.csv", "--window", "30min", "--undirected"]
    job += ["--half-life", "3h", "--quiet"]
    assert "half-lives old" in (warning := run(*job).err) and "--alpha auto" in warning
    assert run(*job, "--alpha", "auto").err == run(*job, "--alpha-factor", 0.5).err == ""
