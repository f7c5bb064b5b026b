"""The simple ways to choose a group, which a greedy choice is compared with."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from distcent.measures.betweenness import nodal_scores
from distcent.measures.degree import aggregate_degrees
from distcent.measures.groups import group_scores
from distcent.measures.labelling import node_positions
from distcent.measures.series import job_series
from distcent.measures.validation import build_problem
from distcent.network import EvolvingNetwork
from distcent.runtime.run import RunOptions


def rival_losses(
    network: EvolvingNetwork, sizes: np.ndarray, settings: Mapping[Any, Any], where: RunOptions
) -> dict[str, np.ndarray]:
    """``lost`` of the leaders by each rule, for groups of these sizes, with a result's settings."""
    names = (
        "alpha",
        "strict",
        "decay",
        "max_wait",
        "slices",
        "sources",
        "targets",
        "samples",
        "seed",
    )
    options = {name: settings[name] for name in names if name in settings}
    degrees = aggregate_degrees(network, options.get("slices"))
    with job_series(where) as job:
        nodal = nodal_scores(build_problem(network, "nodal_betweenness", **options), job("leaders"))
        orders = {
            "nodal betweenness": network.labels.get_indexer(nodal.index),
            "degree": np.argsort(-degrees, kind="stable"),
        }
        if "candidates" in settings:
            among = node_positions(network, settings["candidates"])
            orders = {rule: order[np.isin(order, among)] for rule, order in orders.items()}
        groups = [np.sort(order[:size]) for order in orders.values() for size in sizes]
        problem = build_problem(network, "group_betweenness", **options)
        lost = group_scores(problem, job("rivals"), dict(enumerate(groups)))["lost"].to_numpy()
    return {f"top by {rule}": each for rule, each in zip(orders, lost.reshape(2, -1), strict=True)}
