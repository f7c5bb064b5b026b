"""One entry for each measure, which the checks, the command, the output and the plots all read."""

from typing import NamedTuple

_REMOVALS = ("auto", "sweep", "direct")
_SOLVERS = ("auto", "backsubstitution", "splitting", "direct", "lsqr", "quadrature", "recurrence")


class Measure(NamedTuple):
    name: str  # of its function
    title: str
    methods: tuple[str, ...] = ("auto",)
    is_betweenness: bool = False


MEASURES = {
    measure.name: measure
    for measure in (
        Measure("nodal_betweenness", "nodal betweenness", _REMOVALS, is_betweenness=True),
        Measure("temporal_betweenness", "temporal betweenness", _REMOVALS, is_betweenness=True),
        Measure("edge_betweenness", "edge betweenness", _REMOVALS, is_betweenness=True),
        Measure("group_betweenness", "group betweenness", _REMOVALS, is_betweenness=True),
        Measure("broadcast", "broadcast", _SOLVERS),
        Measure("receive", "receive", _SOLVERS),
        Measure("trajectory", "trajectory"),
        Measure("communicability", "communicability"),
        Measure("supra", "supra-centrality"),
        Measure("block_matrix", "the block matrix"),
    )
}
