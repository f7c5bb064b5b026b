"""The table of measures agrees with the functions that it describes."""

import inspect

import pytest

import distcent
from distcent.catalog import COMMANDS
from distcent.cli import tables
from tests.networks import network_of, random_matrices

VARIANTS = {"every": 2, "best": 2, "scores": "joint"}
REQUIRED = {
    "group_betweenness": {"nodes": [0]},
    "explain": {"node": 0},
    "routes": {"sources": 0, "targets": 1, "alpha": "auto"},
    "significance": {"nodes": 0, "draws": 20, "alpha": 0},
}


@pytest.mark.parametrize("measure", COMMANDS.values(), ids=COMMANDS)
def test_options_are_keywords_and_results_have_the_shape_listed(measure):
    function = getattr(distcent, measure.name)
    assert measure.options.keys() <= inspect.signature(function).parameters.keys()
    cases = [REQUIRED.get(measure.name, {})]
    cases += [{name: VARIANTS[name]} for name in VARIANTS if name in measure.options]
    assert len(cases) == 1 + bool(measure.variant)
    for options in cases:
        result, shape = (
            function(network_of(random_matrices(0)), **options),
            measure.shape_with(options),
        )
        assert tuple(result.index.names) == shape.levels
        rows, _ = getattr(tables, shape.terminal)(result)
        assert 0 < len(rows) <= 25 and shape.plot in (*distcent.plot.__all__, None)
