"""An evolving network: labels, times and slices."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import pairwise
from numbers import Integral
from typing import TYPE_CHECKING, Protocol

import numpy as np
import pandas as pd
from scipy import sparse

from distcent.errors import InputError
from distcent.kernels.slices import AnySlices, Slices, Trips, departures
from distcent.timeaxis import TimeAxis

if TYPE_CHECKING:
    import networkx

_EDGES_AT_A_TIME = 2**22


class SliceReader(Protocol):
    """A picklable handle on a run of slices, which a task reads on its worker."""

    def read(self) -> Slices:
        """The edges as they leave. Whoever counts walks must use `read_with_arrivals`."""

    def read_with_arrivals(self) -> AnySlices:
        """`Trips`, if the network has travel times."""


class SliceSource(Protocol):
    """Where a network's edges live: in memory or in a store."""

    @property
    def fingerprint(self) -> str:
        """A digest that changes whenever an edge does."""

    @property
    def edge_count(self) -> int: ...

    @property
    def has_arrivals(self) -> bool: ...

    def index(self) -> tuple[np.ndarray, np.ndarray]:
        """``number`` and ``offset`` of the whole network, as in `Slices`."""

    def part(self, first: int, stop: int) -> SliceReader:
        """A handle on the slices numbered from ``first`` up to but excluding ``stop``."""


class MemorySlices:
    """Slices held by this process. A part carries its own edges to the worker."""

    def __init__(self, slices: AnySlices) -> None:
        self._slices = slices

    @cached_property
    def fingerprint(self) -> str:
        digest = hashlib.sha256()
        for array in self._slices:
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    @property
    def edge_count(self) -> int:
        return len(self._slices.source)

    @property
    def has_arrivals(self) -> bool:
        return isinstance(self._slices, Trips)

    def index(self) -> tuple[np.ndarray, np.ndarray]:
        return self._slices.number, self._slices.offset

    def part(self, first: int, stop: int) -> "MemorySlices":
        return MemorySlices(self._slices.between(first, stop))

    def read(self) -> Slices:
        return departures(self._slices)

    def read_with_arrivals(self) -> AnySlices:
        return self._slices


class EvolvingNetwork:
    """A fixed set of labelled nodes, and their edges in each of a sequence of time slices.

    Get one from a reader or from `generate`. The constructor, ``axis``, ``fingerprint``,
    ``is_stored``, ``slice_index`` and ``reader`` are for the measures, and may change.

    Attributes
    ----------
    labels : pandas.Index
        The nodes, in the order of the rows of every matrix.
    directed, weighted : bool
        Whether edges have a direction, and weights other than 1.
    dropped : dict
        How many input rows were left out, by reason.

    See Also
    --------
    read_events, from_dataframe : From events, one to a row.
    from_matrices, from_networkx : From slices that are already cut.
    open_zarr : From a store.

    Examples
    --------
    >>> import distcent
    >>> network = distcent.from_matrices([[[0, 1], [0, 0]], [[0, 0], [1, 0]]], nodes=["a", "b"])
    >>> network
    <EvolvingNetwork: 2 nodes, 2 edges (directed), 2 slices from 0 to 1>
    >>> network.labels.tolist(), network.times.tolist()
    (['a', 'b'], [0, 1])
    """

    def __init__(
        self,
        labels: pd.Index,
        axis: TimeAxis,
        source: SliceSource,
        *,
        directed: bool,
        weighted: bool,
        dropped: Mapping[str, int] | None = None,
    ) -> None:
        self.labels = labels
        self.directed = directed
        self.weighted = weighted
        self.dropped = dict(dropped or {})  # rows left out, by reason
        self.axis = axis
        self._source = source

    @property
    def n_nodes(self) -> int:
        """The number of nodes, those with no edges included."""
        return len(self.labels)

    @property
    def n_slices(self) -> int:
        """The number of slices, empty ones included."""
        return self.axis.count

    @property
    def n_edges(self) -> int:
        """Edges summed over the slices. An undirected edge counts once."""
        return self._source.edge_count

    @property
    def has_travel_times(self) -> bool:
        """Whether its events were read with ``arrival`` or ``travel_time``."""
        return self._source.has_arrivals

    @property
    def times(self) -> pd.Index:
        """The start of every slice."""
        return self.axis.starts()

    @property
    def window(self) -> str | None:
        """The window as it was given, or None when each distinct time is a slice."""
        return self.axis.window_text

    @property
    def fingerprint(self) -> str:
        """A digest that changes whenever an edge does."""
        return self._source.fingerprint

    @property
    def is_stored(self) -> bool:
        """Whether the slices stay in a store until a task reads them."""
        return not isinstance(self._source, MemorySlices)

    def slice_index(self, first: int = 0, stop: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """``number`` and ``offset`` of the non-empty slices in ``first:stop``, as in `Slices`.

        The offsets count from the network's first edge.
        """
        number, offset = self._source.index()
        low, high = np.searchsorted(number, [first, self.n_slices if stop is None else stop])
        return number[low:high], offset[low : high + 1]

    def reader(self, first: int = 0, stop: int | None = None) -> SliceReader:
        """A handle on the slices ``first:stop``, which a task can take to its worker."""
        return self._source.part(first, self.n_slices if stop is None else stop)

    def adjacency(self, k: int) -> sparse.csr_array:
        """The adjacency matrix of one slice.

        Parameters
        ----------
        k
            The slice's number, from 0. A negative one counts from the end.

        Returns
        -------
        scipy.sparse.csr_array
            Entry ``[i, j]`` is the weight of the edge from ``labels[i]`` to ``labels[j]``. It is
            symmetric if the network is undirected. With travel times, it adds up the trips that
            leave in the slice.

        Raises
        ------
        InputError
            If there is no such slice.

        Examples
        --------
        >>> import distcent
        >>> network = distcent.from_matrices([[[0, 2], [0, 0]], [[0, 0], [1, 0]]])
        >>> network.adjacency(0).toarray().tolist()
        [[0.0, 2.0], [0.0, 0.0]]
        """
        if not isinstance(k, Integral) or not -self.n_slices <= k < self.n_slices:
            raise InputError(
                f"There is no slice {k!r}. Give a whole number from 0 to {self.n_slices - 1}."
            )
        k = int(k) % self.n_slices
        edges = self.reader(k, k + 1).read()
        entries = edges.weight.copy(), (edges.source, edges.target)
        matrix = sparse.csr_array(entries, shape=(self.n_nodes, self.n_nodes))
        return matrix if self.directed else matrix + matrix.T

    def to_dataframe(self) -> pd.DataFrame:
        """The edges of every slice, in time order.

        Returns
        -------
        pandas.DataFrame
            ``source``, ``target``, ``time`` and ``weight``. The time is the start of the slice, and
            an undirected edge comes once. With travel times, ``arrival`` is the start of the slice
            in which it arrives.

        See Also
        --------
        from_dataframe : The way back.

        Examples
        --------
        >>> import distcent
        >>> network = distcent.from_matrices([[[0, 2], [0, 0]], [[0, 0], [1, 0]]], nodes=["a", "b"])
        >>> network.to_dataframe().to_numpy().tolist()
        [['a', 'b', 0, 2.0], ['b', 'a', 1, 1.0]]
        """
        edges = self.reader().read_with_arrivals()
        ends = {"source": self.labels[edges.source], "target": self.labels[edges.target]}
        frame = pd.DataFrame(
            {**ends, "time": self.axis.starts(edges.edge_numbers()), "weight": edges.weight}
        )
        if isinstance(edges, Trips):
            frame["arrival"] = self.axis.starts(edges.arrival)
        return frame

    def to_networkx(self) -> "networkx.Graph":
        """The network summed over time, with every node.

        Returns
        -------
        networkx.DiGraph or networkx.Graph
            An edge's ``weight`` is the sum of its weights in all the slices.

        Raises
        ------
        ImportError
            If NetworkX is not installed.

        See Also
        --------
        from_networkx : From a graph for each slice.

        Examples
        --------
        >>> import distcent
        >>> network = distcent.from_matrices([[[0, 2], [0, 0]], [[0, 1], [0, 0]]], nodes=["a", "b"])
        >>> list(network.to_networkx().edges(data="weight"))
        [('a', 'b', 3.0)]
        """
        try:
            import networkx
        except ImportError as missing:
            raise ImportError("This needs NetworkX. Install it: pip install networkx") from missing

        source, target, weight = summed_edges(self)
        graph = networkx.DiGraph() if self.directed else networkx.Graph()
        graph.add_nodes_from(self.labels.tolist())
        ends = self.labels[source].tolist(), self.labels[target].tolist()
        graph.add_weighted_edges_from(zip(*ends, weight.tolist(), strict=True))
        return graph

    def to_zarr(self, store: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the network as a store: all of it or nothing.

        Parameters
        ----------
        store
            The folder to write.
        overwrite
            Replace the store that is there. Nothing else is ever replaced.

        Raises
        ------
        StoreError
            If ``store`` is a URL, or something is in the way.
        InputError
            If a label is not text, a number, a boolean, None or a tuple of these.
        ResourceError
            If the disk is full.

        See Also
        --------
        open_zarr : Open the store again.

        Examples
        --------
        >>> import distcent, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     distcent.from_matrices([[[0, 1], [1, 0]]]).to_zarr(folder)
        ...     distcent.open_zarr(folder).n_edges
        2
        """
        from distcent.store import writing  # its codecs are slow to import

        cuts = partition(self, writing.EDGES_PER_RUN)
        writing.write_store(
            store,
            (self.reader(*cut).read_with_arrivals() for cut in cuts),
            labels=self.labels,
            axis=self.axis,
            directed=self.directed,
            weighted=self.weighted,
            has_arrivals=self.has_travel_times,
            dropped=self.dropped,
            overwrite=overwrite,
        )

    def __repr__(self) -> str:
        kind = "directed" if self.directed else "undirected"
        kind += ", weighted" if self.weighted else ""
        kind += ", with travel times" if self.has_travel_times else ""
        first, last = self.axis.starts(np.array([0, self.n_slices - 1]))
        width = f" of {self.window}" if self.window else ""
        return (
            f"<EvolvingNetwork: {self.n_nodes:,} nodes, {self.n_edges:,} edges ({kind}), "
            f"{self.n_slices:,} slices{width} from {first} to {last}>"
        )


def partition(
    network: EvolvingNetwork,
    edges: int,
    *,
    slices: int | None = None,
    first: int = 0,
    stop: int | None = None,
) -> list[tuple[int, int]]:
    """Cut ``first:stop`` into runs of about ``edges`` edges, or of ``slices`` non-empty slices."""
    stop = network.n_slices if stop is None else stop
    number, offset = network.slice_index(first, stop)
    if slices is None:
        cuts = np.unique(np.searchsorted(offset, np.arange(offset[0], offset[-1], edges)))
    else:
        cuts = np.arange(0, len(number), slices)
    inner = number[cuts[(cuts > 0) & (cuts < len(number))]]
    return list(pairwise([first, *inner.tolist(), stop]))


def read_in_runs(network: EvolvingNetwork, first: int, stop: int | None) -> Iterator[Slices]:
    """The slices ``first:stop``, a few million edges at a time."""
    for cut in partition(network, _EDGES_AT_A_TIME, first=first, stop=stop):
        yield network.reader(*cut).read()


def summed_edges(
    network: EvolvingNetwork, first: int = 0, stop: int | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The source, target and total weight of each pair that has an edge in ``first:stop``."""
    shape = network.n_nodes, network.n_nodes
    total = sparse.csr_array(shape)
    for edges in read_in_runs(network, first, stop):
        total += sparse.csr_array((edges.weight.copy(), (edges.source, edges.target)), shape)
    total.sort_indices()
    pairs = total.tocoo()
    return pairs.row, pairs.col, pairs.data
