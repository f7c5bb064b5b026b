"""What sweeps take in time and memory when a task holds one partition at a time."""

import math
from dataclasses import dataclass, replace

import numpy as np

from distcent.kernels.betweenness.tape import TapeSize
from distcent.solvers.betweenness.costs import (
    BYTES_PER_NODE,
    STAGED_EDGE,
    Costs,
    Needs,
    factoring_bytes,
)
from distcent.solvers.problem import Problem

_LOADED_BYTE = 4e-10  # seconds to read and verify it, from the page cache
_EDGE_IN_MEMORY = 32  # bytes, with its share of the slices' numbers


@dataclass(frozen=True)
class StreamedCosts(Costs):
    """The `Costs` of the held network, with the reading of partitions from a cache added.

    For each method of computing (direct removal, usage, the tape, drawn walks), ``_seconds`` is its
    time on one core, and ``_needs`` its memory. A row takes 8 bytes a lane. Other small numbers are
    the bytes of index arrays, for each node, arc or edge. From `Costs` come ``present``, the most
    nodes that are between their first edge and their last at one time; and ``swept_share``, the
    share of the edges that a block does not skip.
    """

    partitions: int
    partition_edges: int  # of the largest
    slice_edges: int  # of the largest slice
    is_stored: bool  # if not, every worker is sent the slices

    @classmethod
    def of(cls, held: Costs, problem: Problem, edges: np.ndarray) -> "StreamedCosts":
        """For partitions with these numbers of edges."""
        sizes = held.factors
        # Growth was scaled up from one part. That overstates it for the short walks of auto.
        if problem.given_alpha == "auto":
            sizes = sizes._replace(growth=0.0)
        return cls(
            **vars(replace(held, joins=False, factors=sizes)),  # no task joins the parts' factors
            partitions=len(edges),
            partition_edges=int(edges.max()),
            slice_edges=problem.largest_slice[1],
            is_stored=problem.network.is_stored,
        )

    @property
    def _share(self) -> float:
        """Of the network, in its largest partition."""
        return self.partition_edges / self.edges

    @property
    def held_copies(self) -> int:
        """Those in memory: a partition's share and a quarter more, but at most two an edge."""
        return min(2 * self.partition_edges, math.ceil(1.25 * self._share * self.copies))

    @property
    def shared_bytes(self) -> int:
        return 12 * self.nodes + (0 if self.is_stored else _EDGE_IN_MEMORY * self.edges)

    def with_setup(self, own_bytes: int) -> int:
        """A task may have to make a partition while it holds its rows and the last partition."""
        factors = 2 * self._share * self.factor_bytes * (2 if self.is_wide else 1)
        making = factoring_bytes(self.slice_edges, self.partition_edges)
        return own_bytes + int(factors) + STAGED_EDGE * self.partition_edges + making

    @property
    def copy_index_bytes(self) -> int:
        return 8 * self.held_copies

    def task_bytes(self, width: int, rows: float) -> int:
        """For a task that holds this many rows besides those of the sweep itself."""
        rows += self.nodes * self.row_arrays
        own = int(8 * width * rows) + BYTES_PER_NODE * self.nodes
        return self.with_setup(own + self.copy_index_bytes + self.core_bytes(width))

    @property
    def _carried_rows(self) -> int:
        """The most of a partition's nodes that can have been reached before it."""
        return min(self.present, self.held_copies)

    def _rewinding(self, width: int, needs: Needs) -> Needs:
        """Add what `rewind` needs, to go through the partitions from the last to the first.

        That is the rows which it puts aside for each, and the stages and factors that it reads.
        """
        rows = (8 * width + 4) * self._carried_rows  # each with its state's number
        read = needs.derived + STAGED_EDGE * self.edges + self.factor_bytes
        # One partition's rows are in memory twice as they are swapped: the old and the new.
        return Needs(needs.task + 2 * rows, derived=read, stacked=(self.partitions - 1) * rows)

    def _rewinding_seconds(self, width: int, sources: int, read_bytes: float) -> float:
        """One more sweep; and for each block, reading the factors twice and so many other bytes."""
        loading = (2 * self.factor_bytes + read_bytes) * _LOADED_BYTE * self.swept_share
        return self.seconds(width, sources, 1) + self.blocks(width, sources) * loading

    def removal_seconds(self, width: int, sources: int, batch: int) -> float:
        """Each block reads an item's factors, and for each batch the whole network's."""
        loading = (1 + 1 / batch) * self.factor_bytes * _LOADED_BYTE * self.swept_share
        sweeping = super().removal_seconds(width, sources, batch)
        return sweeping + self.blocks(width, sources) * loading

    def removal_needs(self, width: int, batch: int) -> Needs:
        """The rows of Q and W; and for each item, a flag for each node and its own factors."""
        task = self.task_bytes(width, 2 * self.nodes) + batch * self.nodes
        read = self.factor_bytes + STAGED_EDGE * self.edges
        return Needs(task, derived=read, stacked=batch * self.factor_bytes)

    def usage_seconds(self, width: int, sources: int) -> float:
        """It also reads the stages, and two bins for each edge."""
        rewinding = self._rewinding_seconds(width, sources, (STAGED_EDGE + 8) * self.edges)
        return super().usage_seconds(width, sources) + rewinding

    def usage_needs(self, width: int, bins: int, bins_at_once: int) -> Needs:
        return self._rewinding(width, super().usage_needs(width, bins, bins_at_once))

    def tape_seconds(self, tape: TapeSize) -> float:
        """Each block reads a tail, a head and a bin for each arc."""
        loaded_bytes = self.blocks(tape.width, self.sources) * 12 * self.arcs * self.swept_share
        return super().tape_seconds(tape) + loaded_bytes * _LOADED_BYTE

    def tape_needs(self, bins: int, tape: TapeSize) -> Needs:
        """The stages are read only once, to list the arcs."""
        return super().tape_needs(bins, tape)._replace(built_from=STAGED_EDGE * self.edges)

    def drawing_seconds(self, width: int, sources: int) -> float:
        """It reads the stages and an index as large, and unlike the others skips no edge."""
        rewinding = self._rewinding_seconds(width, sources, 2 * STAGED_EDGE * self.edges)
        return super().drawing_seconds(width, sources) + rewinding / self.swept_share

    def drawing_needs(self, width: int, items: int) -> Needs:
        return self._rewinding(width, super().drawing_needs(width, items))
