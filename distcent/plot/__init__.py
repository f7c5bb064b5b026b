"""Pictures of results. Each function draws on ``ax``, or on a new figure, and returns the axes."""

try:
    import matplotlib  # noqa: F401
except ImportError as missing:
    raise ImportError("Plots need Matplotlib. Install it: pip install matplotlib") from missing

from distcent.plot.comparisons import against_degree, best_group, rank_changes
from distcent.plot.frame import FIGURE as FIGURE
from distcent.plot.rankings import ranking
from distcent.plot.reasons import against_chance, explanation, routes
from distcent.plot.times import heat_map, timeline, trajectories

__all__ = [
    "against_chance",
    "against_degree",
    "best_group",
    "explanation",
    "heat_map",
    "rank_changes",
    "ranking",
    "routes",
    "timeline",
    "trajectories",
]
