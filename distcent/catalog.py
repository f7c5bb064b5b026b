"""One entry for each measure, which the checks, the command, the output and the plots all read."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from distcent.options import measuring, showing, storing
from distcent.options.kinds import Options

# In a file these come first, in this order. The other columns follow as the result has them.
KEY_COLUMNS = (
    *("window", "alpha", "walk_length", "period", "slice", "start"),
    *("rank", "share", "step", "part"),
)
LABEL_COLUMNS = ("group", "source", "target", "node", "label")  # the user's text, or any hashable
Q_LEVEL = 0.05  # the false discovery rate below which a score counts as beyond chance


class Shape(NamedTuple):
    """What the rows of a result stand for, and how it is shown."""

    levels: tuple[str, ...]  # of its index
    description: str
    terminal: str  # a function of cli/tables.py
    plot: str | None  # one of distcent.plot
    column: str = "score"  # one that marks it out

    @property
    def is_graph(self) -> bool:
        """Whether it has a row for each node, or each edge."""
        return self.levels in (("node",), ("source", "target"))


NODES = Shape(("node",), "a ranking of nodes", "first_rows", "ranking")
EDGES = Shape(("source", "target"), "a ranking of edges", "first_rows", "ranking")
GROUPS = Shape(("group",), "a table of groups", "highest_rows", "ranking")
STEPS = Shape(("step",), "the result of group_betweenness with --best", "first_rows", "best_group")
SLICES = Shape(("slice",), "the result of temporal_betweenness", "highest_rows", "timeline")
HISTORY = Shape(("slice", "node"), "the result of trajectory", "history", "trajectories")
PERIODS = Shape(
    ("period", "node"), "the result of nodal_betweenness with --every", "leaders", "heat_map"
)
RUNS = Shape(("window", "alpha", "node"), "the result of sensitivity", "summary", "rank_changes")
PARTS = Shape(("part", "label"), "the result of explain", "parts", "explanation")
ROUTES = Shape(("rank", "step"), "the result of routes", "route_lines", "routes", "share")
REACH = Shape(("node",), "the result of reach", "reached", "ranking", "reaches")
CHANCE = Shape(("node",), "the result of significance", "first_rows", "against_chance", "q")


class Variant(NamedTuple):
    """The shape of a result when an option has other than its default."""

    option: str
    shape: Shape
    default: object = None


class Measure(NamedTuple):
    name: str  # of its function
    title: str
    # The rest is for those that are commands, whose name has hyphens.
    summary: str = ""
    options: Options = {}  # noqa: RUF012 (never changed)
    examples: tuple[str, ...] = ()
    outputs: Options = showing.OUTPUT | showing.HIGHLIGHT
    shape: Shape = NODES
    variant: Variant | None = None
    is_betweenness: bool = False  # or one of the measures that explain it
    needs_third_node: bool = True

    @property
    def is_mean_over_pairs(self) -> bool:
        """Routes and reach, which need no third node, remove none and so lose no walks."""
        return self.is_betweenness and self.needs_third_node

    @property
    def methods(self) -> tuple[str, ...]:
        return self.options["method"]["choices"] if "method" in self.options else ("auto",)

    def shape_with(self, options: Mapping[str, Any]) -> Shape:
        if (other := self.variant) and options.get(other.option, other.default) != other.default:
            return other.shape
        return self.shape


_WALKS = measuring.STRICT | measuring.INTERVAL
_TIMED_WALKS = _WALKS | measuring.HALF_LIFE | measuring.WAIT
_PAIRS = measuring.ALPHA_OR_ZERO | _TIMED_WALKS | measuring.ENDS
_BETWEENNESS = _PAIRS | measuring.REMOVAL | measuring.SAMPLING
_SUMS = measuring.ALPHA | _WALKS | measuring.DECAY | measuring.NORMALIZE
_SUMS |= measuring.TOLERANCE | measuring.PARTITION
_RANKED = showing.OUTPUT | showing.DEGREE_PLOT | showing.HIGHLIGHT
_SUM_EXAMPLES = (
    "calls.csv --window 1h --alpha auto",
    "calls.zarr --alpha auto --half-life 6h --plot top.pdf",
    "calls.zarr --slices 24:48 -o second-day.csv",
)

_ALL = (
    Measure(
        "nodal_betweenness",
        "nodal betweenness",
        "rank nodes by the mean share of a pair's walks through them",
        _BETWEENNESS | measuring.NODES | measuring.EVERY,
        (
            "calls.csv --window 30min --undirected --alpha auto",
            "calls.zarr --alpha auto --from Ada,Bo --to Cy",
            "calls.zarr --alpha auto --half-life 2h --max-wait 1d",
            "calls.zarr --alpha auto --every 1d --plot leaders.png",
            "calls.zarr --alpha 0 --strict --nodes Ada,Bo -o two.json",
            "big.zarr --alpha auto --cluster slurm.yaml --checkpoint saved -o scores.parquet",
            "huge.zarr --alpha auto --samples 256 --seed 1",
        ),
        _RANKED,
        variant=Variant("every", PERIODS),
        is_betweenness=True,
    ),
    Measure(
        "temporal_betweenness",
        "temporal betweenness",
        "score each slice by the mean share of a pair's walks in it",
        _BETWEENNESS,
        ("calls.csv --window 1d --alpha auto --plot days.png",),
        showing.OUTPUT,
        SLICES,
        is_betweenness=True,
    ),
    Measure(
        "edge_betweenness",
        "edge betweenness",
        "rank edges by the mean share of a pair's walks along them",
        _BETWEENNESS,
        ("contacts.csv --undirected --alpha auto --plot pairs.png",),
        shape=EDGES,
        is_betweenness=True,
    ),
    Measure(
        "group_betweenness",
        "group betweenness",
        "score nodes that are removed together, or find the best to remove",
        measuring.GROUPS | _BETWEENNESS,
        (
            "calls.zarr --alpha auto --nodes Ada,Bo,Cy",
            "calls.zarr --alpha auto --groups roles.csv",
            "calls.zarr --alpha auto --best 10 --plot best.png",
        ),
        shape=GROUPS,
        variant=Variant("best", STEPS),
        is_betweenness=True,
    ),
    Measure(
        "sensitivity",
        "nodal betweenness",
        "show how nodal betweenness ranks across alpha and windows",
        measuring.WINDOWS | _TIMED_WALKS | measuring.ENDS | measuring.SAMPLING,
        ("calls.csv --windows 10min,1h,1d --plot ranks.png", "calls.zarr --strict -o ranks.csv"),
        shape=RUNS,
        is_betweenness=True,
    ),
    Measure(
        "explain",
        "nodal betweenness",
        "part one node's betweenness by source, target, neighbour and slice",
        measuring.EXPLAINED | _PAIRS | measuring.SAMPLING,
        (
            "calls.zarr --alpha auto --node Bo --plot why.png",
            "calls.zarr --alpha auto --node Bo --groups roles.csv -o parts.csv",
        ),
        shape=PARTS,
        is_betweenness=True,
    ),
    Measure(
        "routes",
        "routes",
        "list the routes that carry most of the walks from one node to another",
        measuring.ROUTES | measuring.ALPHA_OR_ZERO | _TIMED_WALKS,
        (
            "calls.zarr --alpha auto --from Ada --to Cy --plot routes.png",
            "calls.zarr --alpha auto --from Ada --to Cy --through Bo --top 3",
        ),
        shape=ROUTES,
        is_betweenness=True,
        needs_third_node=False,
    ),
    Measure(
        "reach",
        "reach",
        "count whom each node reaches, who reaches it, and how soon",
        _WALKS | measuring.WAIT | measuring.REACHED,
        ("calls.zarr -o reach.csv", "calls.zarr --from Ada --strict"),
        shape=REACH,
        is_betweenness=True,
        needs_third_node=False,
    ),
    Measure(
        "significance",
        "nodal betweenness",
        "compare nodal betweenness with that of shuffled events",
        measuring.SHUFFLES | measuring.NODES | _PAIRS | measuring.SHUFFLED_SAMPLING,
        (
            "calls.zarr --alpha auto --shuffle times --plot chance.png",
            "calls.zarr --alpha auto --shuffle partners --draws 999 --seed 1 -o tested.csv",
        ),
        shape=CHANCE,
        is_betweenness=True,
    ),
    Measure(
        "broadcast",
        "broadcast",
        "rank nodes by the walks that start at them",
        _SUMS | measuring.WAIT | measuring.SOLVER,
        _SUM_EXAMPLES,
        _RANKED,
    ),
    Measure(
        "receive",
        "receive",
        "rank nodes by the walks that end at them",
        _SUMS | measuring.WAIT | measuring.SOLVER,
        _SUM_EXAMPLES,
        _RANKED,
    ),
    Measure(
        "trajectory",
        "trajectory",
        "follow running broadcast or receive through time",
        measuring.TRAJECTORY | measuring.NODES | _SUMS,
        (
            "calls.csv --window 1h --alpha auto --half-life 6h --plot leaders.png -o scores.csv",
            "calls.zarr --measure receive --decay 0.1 --at 23,47",
            "big.zarr --measure receive --decay 0.1 -o scores.zarr",
        ),
        showing.OUTPUT | showing.HIGHLIGHT | showing.SCORE_STORE | storing.OVERWRITE,
        HISTORY,
    ),
    Measure(
        "supra",
        "supra-centrality",
        "rank nodes by marginal supra-centrality, blind to time's arrow",
        measuring.ALPHA | measuring.INTERVAL | measuring.SUPRA | measuring.TOLERANCE,
        ("calls.csv --window 30min --undirected",),
        _RANKED,
        variant=Variant("scores", HISTORY._replace(plot=None), "marginal"),
    ),
    Measure("communicability", "communicability"),
    Measure("block_matrix", "the block matrix"),
)
MEASURES = {measure.name: measure for measure in _ALL}
COMMANDS = {measure.name.replace("_", "-"): measure for measure in _ALL if measure.summary}
