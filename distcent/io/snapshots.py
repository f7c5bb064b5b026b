"""An evolving network from slices that are already cut: matrices or NetworkX graphs."""

from collections.abc import Hashable, Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from distcent.errors import InputError
from distcent.io.matrices import matrix_entries, upper_half
from distcent.kernels.slices import slices_from_edges
from distcent.labels import fixed_nodes, label_index, natural_key
from distcent.network import EvolvingNetwork, MemorySlices
from distcent.timeaxis import TimeAxis

_Edges = tuple[np.ndarray, np.ndarray, np.ndarray]  # the sources, targets and weights of a slice


def from_matrices(
    matrices: Iterable[Any],
    *,
    nodes: Iterable[Hashable] | None = None,
    times: Iterable[Any] | None = None,
    directed: bool = True,
) -> EvolvingNetwork:
    """One square SciPy sparse or NumPy matrix for each slice, in order of time.

    Entry (i, j) is the weight of the edge from i to j. The diagonal may hold anything, and is
    dropped. A sparse matrix is never made dense.

    Parameters
    ----------
    matrices
        A list of them, or an array whose first axis is time. DataFrames are aligned by label.
    nodes
        The label of each row. Unless given, a DataFrame's own, or else 0 to n − 1.
    times
        Each slice's time, as increasing numbers or dates. Unless given, 0, 1 and so on.
    directed
        If False, every matrix must be symmetric up to rounding.

    Returns
    -------
    EvolvingNetwork
        It is weighted if any entry is other than 0 or 1.

    Raises
    ------
    InputError
        If the matrices are not square and of one size, or a weight is negative or not finite.

    See Also
    --------
    read_events : With ``snapshots=True``, the same from files.
    from_networkx : The same from graphs.

    Examples
    --------
    >>> from_matrices([np.eye(3, k=1), np.eye(3, k=2)], nodes=["a", "b", "c"])
    <EvolvingNetwork: 3 nodes, 3 edges (directed), 2 slices from 0 to 1>
    """
    if sparse.issparse(matrices):
        raise InputError("Give a list of matrices, one for each slice.")
    labels = None if nodes is None else label_index(fixed_nodes(nodes))
    slices = []
    for number, given in enumerate(matrices):
        if isinstance(given, pd.DataFrame):
            labels = label_index(fixed_nodes(given.index)) if labels is None else labels
            given = _aligned(given, labels, number)
        if (matrix := matrix_entries(given)) is None:
            raise InputError(
                f"Item {number} is not a square matrix of real numbers. Give a list, with one a "
                "slice."
            )
        labels = pd.RangeIndex(matrix.shape[0]) if labels is None else labels
        if matrix.shape[0] != len(labels):
            raise InputError(
                f"Matrix {number} has {matrix.shape[0]} rows, but there are {len(labels)} nodes. "
                "Give every matrix one row for each node."
            )
        _check_weights(matrix.data, number)
        if not directed and (matrix := upper_half(matrix)) is None:
            raise InputError(
                f"Matrix {number} is not symmetric. Make it so, or leave directed=True."
            )
        slices.append((matrix.row, matrix.col, matrix.data))
    return _network(slices, labels, times, directed=directed, weighted=None)


def from_networkx(
    graphs: Iterable[Any],
    *,
    weight: Hashable | None = None,
    nodes: Iterable[Hashable] | None = None,
    times: Iterable[Any] | None = None,
) -> EvolvingNetwork:
    """One NetworkX graph for each slice, in order of time. Their nodes may differ.

    The network is directed if the graphs are. Parallel edges count once, or add up if weighted.

    Parameters
    ----------
    graphs
        All directed, or all undirected.
    weight
        The edge attribute that holds weights. None is used unless it is named.
    nodes
        Every node, in the order wanted. Unless given, all the graphs' nodes in natural order.
    times
        Each slice's time, as increasing numbers or dates. Unless given, 0, 1 and so on.

    Returns
    -------
    EvolvingNetwork
        Its labels are the graphs' own nodes.

    Raises
    ------
    InputError
        If only some graphs are directed, or an edge lacks a usable weight.

    See Also
    --------
    from_matrices : The same from adjacency matrices.

    Examples
    --------
    >>> import networkx as nx
    >>> from_networkx([nx.path_graph("abc"), nx.path_graph("cd")])
    <EvolvingNetwork: 4 nodes, 3 edges (undirected), 2 slices from 0 to 1>
    """
    graphs = list(graphs)
    if not all(hasattr(graph, "is_directed") for graph in graphs):
        raise InputError("Give a list of NetworkX graphs, one for each slice.")
    kinds = {graph.is_directed() for graph in graphs}
    if len(kinds) > 1:
        raise InputError("Only some graphs are directed. Convert the others with to_directed().")
    present = sorted(fixed_nodes(dict.fromkeys(n for g in graphs for n in g)), key=natural_key)
    labels = present if nodes is None else fixed_nodes(nodes)
    position = {label: place for place, label in enumerate(labels)}
    for label in present:
        if label not in position:
            raise InputError(
                f"The node list lacks {label!r}. Add it, or remove it from the graphs."
            )
    slices = []
    for number, graph in enumerate(graphs):
        edges = list(graph.edges(data=True))
        values = [1 if weight is None else attributes.get(weight) for *_, attributes in edges]
        if not all(isinstance(value, Real) for value in values):
            raise InputError(
                f"An edge of graph {number} has no number as its {weight!r}. Give every edge one, "
                "or leave weight=None."
            )
        source, target = (np.array([position[edge[end]] for edge in edges], int) for end in (0, 1))
        slices.append((source, target, np.array(values, float)))
        _check_weights(slices[-1][2], number)
    return _network(
        slices, label_index(labels), times, directed=True in kinds, weighted=weight is not None
    )


def _aligned(frame: pd.DataFrame, labels: pd.Index, number: int) -> np.ndarray:
    """A labelled matrix in the order of the nodes. Labels match as text, as CSV headers are."""
    wanted = [str(label) for label in labels]
    sides = [pd.Index([str(label) for label in side]) for side in frame.axes]
    if not all(side.is_unique and sorted(side) == sorted(wanted) for side in sides):
        raise InputError(
            f"Matrix {number} is a DataFrame whose rows and columns are not both labelled by the "
            "nodes. Reindex it to them, or give its to_numpy() to go by position."
        )
    return frame.to_numpy()[np.ix_(*(side.get_indexer(wanted) for side in sides))]


def _check_weights(weight: np.ndarray, number: int) -> None:
    if not (np.isfinite(weight) & (weight >= 0)).all():
        raise InputError(
            f"Slice {number} has a negative or non-finite weight. Remove it, or make it positive."
        )


def _network(
    slices: list[_Edges],
    labels: pd.Index | None,
    times: Iterable[Any] | None,
    *,
    directed: bool,
    weighted: bool | None,
) -> EvolvingNetwork:
    if not slices or labels is None or not len(labels):
        raise InputError("There are no slices, or no nodes. Give at least one slice with nodes.")
    number = np.repeat(np.arange(len(slices)), [len(source) for source, _, _ in slices])
    source, target, weight = map(np.concatenate, zip(*slices, strict=True))
    loops = np.count_nonzero((source == target) & (weight > 0))
    with np.errstate(over="ignore"):
        edges = slices_from_edges(
            number, source, target, None if weighted is False else weight, directed=directed
        )
    if not np.isfinite(edges.weight).all():
        raise InputError("The weights of parallel edges add up past 1.8e308. Scale them down.")
    return EvolvingNetwork(
        labels,
        _axis(times, len(slices)),
        MemorySlices(edges),
        directed=directed,
        weighted=weighted or bool((edges.weight != 1).any()),
        dropped={"self-loops": int(loops)} if loops else {},
    )


def _axis(times: Iterable[Any] | None, count: int) -> TimeAxis:
    if times is None:
        return TimeAxis(count)
    index = pd.Index(list(times))
    dated = index.dtype.kind not in "iuf"
    if dated:
        try:
            index = pd.to_datetime(index, utc=True, format="ISO8601").as_unit("ns")
        except (ValueError, TypeError) as cause:
            raise InputError("times must be numbers, dates, or dates in ISO 8601.") from cause
    if index.dtype.kind == "u" and index.max() > np.iinfo(np.int64).max:
        raise InputError("times must be below 2**63. Give them in a coarser unit.")
    values = index.asi8 if dated else index.to_numpy(float if index.dtype.kind == "f" else np.int64)
    increasing = np.isfinite(values).all() and (values[1:] > values[:-1]).all()
    if len(values) != count or index.hasnans or not increasing:
        raise InputError(f"Give one time for each of the {count} slices, in increasing order.")
    return TimeAxis(count, times=values, dated=dated)
