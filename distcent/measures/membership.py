"""Which nodes are in which group, from a file or a mapping."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from distcent.errors import InputError, warn
from distcent.measures.labelling import find_nodes, node_positions
from distcent.network import EvolvingNetwork

Groups: TypeAlias = str | os.PathLike[str] | Mapping[Any, Any] | pd.Series


def group_members(
    network: EvolvingNetwork, groups: Groups, *, if_blank: str
) -> dict[Any, np.ndarray]:
    """The distinct positions of each group's nodes, in order, by the group's name.

    ``if_blank`` ends the warning about nodes whose group is blank: it says what becomes of them.
    """
    listed = _labels_by_group(network, groups, if_blank)
    if not listed:
        raise InputError("There are no groups. Give each node with its group, one a row.")
    everyone = [label for labels in listed.values() for label in labels]
    positions, named = iter(find_nodes(network, everyone)), {}
    for name, labels in listed.items():
        found = [next(positions) for _ in labels]
        if not found:
            raise InputError(f"The group {name!r} is empty. Name at least one node.")
        if None in found:
            node_positions(network, labels)  # says which is unknown
        named[name] = np.unique(np.array(found, np.int64))
    return named


def _labels_by_group(
    network: EvolvingNetwork, groups: Groups, if_blank: str
) -> dict[Any, list[Any]]:
    rows: list[tuple[Any, Any]]
    if isinstance(groups, str | os.PathLike):
        from distcent.io.groups import read_groups  # slow to import

        rows = list(read_groups(groups))
        # A header names no node, and no group that another row has.
        if rows[1:] and find_nodes(network, [rows[0][0]]) == [None] and _is_header(rows):
            rows = rows[1:]
    elif isinstance(groups, Mapping | pd.Series):
        rows = list(groups.items())
        is_list = [isinstance(v, Iterable) and not isinstance(v, str | tuple) for _, v in rows]
        if all(is_list) and rows:
            return {name: list(members) for name, members in rows}
        if any(is_list):
            raise InputError(
                "--groups mixes lists with single values. Map each node to its group, or each "
                "group to a list of nodes."
            )
    else:
        raise InputError(
            f"--groups takes a file or a mapping from node to group, not a {type(groups).__name__}."
            " For a table, give one column of it, indexed by node."
        )
    listed: dict[Any, list[Any]] = {}
    ungrouped = 0
    for node, group in rows:
        if pd.isna(group) is True or group == "":
            ungrouped += 1
        else:
            listed.setdefault(group, []).append(node)
    if ungrouped:
        warn(f"{ungrouped:,} of the nodes in --groups have no group, and {if_blank}.")
    return listed


def _is_header(rows: list[tuple[str, str]]) -> bool:
    return not rows[0][0].isdecimal() and all(group != rows[0][1] for _, group in rows[1:])
