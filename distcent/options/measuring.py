"""What a measure counts, and how it is computed."""

from pathlib import Path

from distcent.options.kinds import (
    Options,
    choice,
    interval,
    labels_or_file,
    listed,
    number,
    number_or_auto,
    switch,
    valued,
    whole,
)


def _alpha(special: str) -> Options:
    text = f"weight of each step of a walk: {special}; `distcent info` gives its limit"
    return {
        "alpha": valued("A", text, number_or_auto, words=("auto",)),
        "alpha_factor": valued("F", "alpha as a fraction of its limit (default 0.9)", number),
    }


def _ends(sources: str, targets: str, **more: bool) -> Options:
    return {
        name: valued(
            "A,B", f"{text}; or @FILE, one a line", labels_or_file, action="extend", **more
        )
        for name, text in (("sources", sources), ("targets", targets))
    }


ALPHA = _alpha("auto chooses it from the data")
ALPHA_OR_ZERO = _alpha("auto chooses it from the data, and 0 counts only the shortest walks")
STRICT: Options = {"strict": switch("at most one step a slice; alpha is then auto by default")}
DECAY: Options = {
    "decay": valued("B", "a walk fades by exp(-B) for each window since it began", number),
    "half_life": valued("H", "the same, as the time in which they fade by half"),
}
WAIT: Options = {
    "max_wait": valued("LENGTH", "a walk waits at most this long at a node, such as 2h")
}
HALF_LIFE: Options = {
    "half_life": valued("H", "a walk counts half for each H that it takes, such as 2h"),
    "decay": valued("B", "the same, as a factor of exp(-B) for each window", number),
}
NODES: Options = {"nodes": listed("A,B,C", "only these nodes")}
ENDS = _ends("only the walks from these nodes", "only the walks to these nodes")
REACHED = _ends(
    "only these count for the columns reached_by and earliest",
    "only these count for the column reaches",
)
ROUTES = _ends("where the routes start", "where they end", required=True) | {
    "through": valued("R", "only the routes that pass through this node"),
    "top": valued("K", "how many routes to list (default 10)", whole),
}
EXPLAINED: Options = {
    "node": valued("R", "the node to explain", required=True),
    "groups": valued("FILE", "add nodes up by group: a node and its group on each row", Path),
}
SHUFFLES: Options = {
    "shuffle": choice("what to shuffle", "times", "partners"),
    "draws": valued("N", "how many shuffles (default 200)", whole),
}
SHUFFLED_SAMPLING: Options = {
    "samples": valued("N", "estimate every score from N random start nodes", whole),
    "seed": valued("S", "seed of the shuffles, and of the estimate", whole),
}
EVERY: Options = {
    "every": valued("LENGTH", "score each period on its own: 1d, 1mo, or a number of windows")
}
GROUPS: Options = {
    "nodes": listed("A,B,C", "the group to remove; with --best, those to choose among"),
    "groups": valued("FILE", "several groups: a node and its group on each row", Path),
    "best": valued("K", "choose K nodes, each the one that raises the column lost most", whole),
}
WINDOWS: Options = {
    "windows": listed(
        "A,B,C", "windows to compare, such as 20s,1h,1d; none gives a slice for each time"
    )
}
REMOVAL: Options = {"method": choice("how to compute", "auto", "sweep", "direct")}
SAMPLING: Options = {
    "samples": valued(
        "N", "estimate from N random start nodes, with a 95%% interval (low, high)", whole
    ),
    "seed": valued("S", "seed of the estimate", whole),
}
INTERVAL: Options = {"slices": valued("I:J", "only slices I to J-1, counted from 0", interval)}
TOLERANCE: Options = {"tol": valued("T", "relative error that iteration may leave", number)}
PARTITION: Options = {"slices_per_partition": valued("N", "slices that one task loads", whole)}
NORMALIZE: Options = {"normalize": choice("scale of the score", "l2", "max", "none")}
SOLVER: Options = {
    "method": choice(
        "how to compute",
        *("auto", "backsubstitution", "splitting", "direct", "lsqr", "quadrature", "recurrence"),
    ),
}
TRAJECTORY: Options = {
    "measure": choice("what to follow", "broadcast", "receive"),
    "at": listed("I,J", "only at these slice numbers, or times: 2024-03-05T12:00, 3600.0"),
}
SUPRA: Options = {
    "blocks": choice("each slice's centrality matrix", "katz", "adjacency"),
    "epsilon": valued("E", "weight of the blocks (default 1)", number),
    "decay": valued("B", "set --epsilon to exp(B), as the paper does", number),
    "half_life": valued("H", "the same, with B = ln 2 / H"),
    "supra_factor": valued("F", "Katz parameter as a share of its limit (default 0.9)", number),
    "scores": choice("over all time, or slice by slice", "marginal", "joint", "conditional"),
}
