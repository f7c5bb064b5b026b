"""Between the user's labels and node positions, and what a result says of itself."""

import hashlib
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from distcent._version import __version__
from distcent.errors import InputError
from distcent.measures.several import one_or_several
from distcent.network import EvolvingNetwork
from distcent.solvers.problem import Problem

BYTES_PER_ROW = 64  # of a table by slice and node, while it is built


def find_nodes(network: EvolvingNetwork, labels: list[Any]) -> list[int | None]:
    """Where each label stands in the network, if it does.

    A label that matches none exactly may match by its text: a command line has no other way to
    name the integer 7, and pandas reads the label "7" as an integer.
    """
    exact = {label: position for position, label in enumerate(network.labels)}
    unmatched = any(label not in exact for label in labels)
    by_text = {str(label): position for label, position in exact.items()} if unmatched else {}
    return [exact.get(label, by_text.get(str(label))) for label in labels]


def node_positions(
    network: EvolvingNetwork, labels: Iterable[Hashable], option: str = ""
) -> np.ndarray:
    """Where the labels stand in the network, in the order given, without repeats."""
    purpose = f" for {option}" if option else ""
    with one_or_several(labels) as wanted:
        positions = find_nodes(network, wanted)
        if None in positions:
            examples = ", ".join(repr(label) for label in network.labels[:3].tolist())
            raise InputError(
                f"The network has no node {wanted[positions.index(None)]!r}{purpose}. Name nodes "
                f"exactly as they are written, such as {examples}, and check that they are in the "
                "time range."
            )
    if not wanted:
        raise InputError(
            f"The list of nodes{purpose} is empty. Name at least one, or leave it out for all."
        )
    return np.array(list(dict.fromkeys(positions)), np.int64)


def node_position(network: EvolvingNetwork, label: Hashable, option: str) -> int:
    if not isinstance(label, Hashable):
        raise InputError(f"{option} takes one node, not a {type(label).__name__}. Give its label.")
    return int(node_positions(network, [label], option)[0])


def end_labels(problem: Problem) -> dict[str, list[Any] | None]:
    """What a result records of its chosen ends."""
    ends, labels = problem.ends, problem.network.labels
    return {
        name: None if chosen is None else labels[chosen].tolist()
        for name, chosen in (("sources", ends.sources), ("targets", ends.targets))
    }


def ranking(labels: pd.Index, order_by: np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
    """A table of nodes or pairs, best first; ties keep the order of the labels."""
    order = np.argsort(-order_by, kind="stable")
    ordered = {name: values[order] for name, values in columns.items()}
    index = labels[order] if labels.nlevels > 1 else labels[order].rename("node")
    return pd.DataFrame({"rank": np.arange(1, len(order) + 1), **ordered}, index=index)


def by_slice_and_node(
    numbers: np.ndarray, starts: pd.Index, labels: pd.Index, **grids: np.ndarray
) -> pd.DataFrame:
    """A row for each entry of slice × node arrays, in time order."""
    codes = np.divmod(np.arange(len(numbers) * len(labels)), len(labels))
    index = pd.MultiIndex([numbers, labels], codes, names=["slice", "node"], verify_integrity=False)
    columns = {name: grid.ravel() for name, grid in grids.items()}
    return pd.DataFrame({"start": starts.repeat(len(labels)), **columns}, index, copy=False)


def digest(choice: np.ndarray) -> str:
    """Stands for a long list of nodes or times in the name of a job."""
    return hashlib.sha256(choice.astype("<i8").tobytes()).hexdigest()[:32]


def problem_attrs(problem: Problem) -> dict[str, Any]:
    """What a result of broadcast's family records of its problem."""
    return {
        "alpha": problem.alpha,
        "alpha_auto": problem.given_alpha == "auto" or None,
        "alpha_factor": problem.alpha_factor,
        "strict": problem.strict or None,
        "decay": problem.decay,
        "slices": [problem.first, problem.stop],
        "tol": problem.tol,
    }


def describe(result: pd.DataFrame, network: EvolvingNetwork, **attrs: Any) -> pd.DataFrame:
    """Record in ``result.attrs`` how it was made. Entries that are None are left out."""
    given = {name: value for name, value in attrs.items() if value is not None}
    result.attrs = given | {
        "window": network.window,
        "n_slices": network.n_slices,
        "directed": network.directed,
        "weighted": network.weighted,
        **({"travel_times": True} if network.has_travel_times else {}),
        "version": __version__,
    }
    return result
