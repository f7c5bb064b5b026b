"""The heaviest routes from a source, by a best-first search.

A *route* is a sequence of nodes, and its share is that of all the walks that follow it, at any
times. The share of the walks that *begin* with a route bounds that of any route that extends it.
So when a whole route has more than every beginning yet to be opened, it is the next heaviest.

Shares are added up over the source's targets, so at the start they total the number of those. The
walks come as `Choices`: each node's arcs out, by state and then by time, each with the chance that
a walk which has waited for it `takes` it, or else `stays`; the first arc out of its head that can
follow it (`onward`); and the chance that such a walk `will_pass` the node that routes must go
through. That node is neither the source nor a target.
"""

import heapq
from dataclasses import dataclass
from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np

from distcent.kernels.betweenness.choices import Choices, find_choices
from distcent.kernels.betweenness.partitions import Partitions
from distcent.kernels.jit import inner

# The search gives up after looking at this many arcs, of which it keeps 8 bytes each.
MOST_ARCS = 20_000_000
_ARCS_TO_OPEN = 200  # opening a beginning counts as this many more, so that time is bounded too
_WHOLE = -1  # in place of a branch's number: the route that ends here


class Route(NamedTuple):
    share: float
    nodes: np.ndarray


class Found(NamedTuple):
    """From one source. Shares are added up over its targets."""

    routes: list[Route]  # the heaviest first
    unseen: float  # if the search gave up, the most that any other route can have; otherwise 0
    pairs: float  # the targets that it reaches
    passing: float  # the share of the walks through the given node; if none is given, of all


@dataclass(frozen=True, eq=False)
class _Beginning:
    """The walks that begin with a route. Each node that they go to next is a *branch*."""

    node: int  # the route's last
    earlier: "_Beginning | None"  # for the route without that node
    has_passed: bool  # through the given node, if there is one
    flow: np.ndarray  # [arc out of the node]: the share that goes on by it
    branches: np.ndarray  # the next nodes, the most promising first
    bounds: np.ndarray  # [branch]: the share that goes that way, and passes the given node

    @property
    def nodes(self) -> np.ndarray:
        nodes, earlier = [self.node], self.earlier
        while earlier:
            nodes.append(earlier.node)
            earlier = earlier.earlier
        return np.array(nodes[::-1])


def heaviest_routes(
    partitions: Partitions, source: int, through: int | None, top: int
) -> tuple[list[tuple[float, np.ndarray]], float, float, float]:
    """Up to ``top`` routes from a source; if a node is given, only those ``through`` it.

    Returns the fields of a `Found`, with each route as a plain tuple, for a checkpoint to hold.
    """
    choices = find_choices(partitions, source, through)
    search = _Search(choices, source, through)
    routes: list[tuple[float, np.ndarray]] = []
    while len(routes) < top and (whole := search.next_route()):
        routes.append(whole)
    return routes, search.best_bound if len(routes) < top else 0.0, choices.pairs, search.passing


class _Search:
    """Its queue has each beginning's best branch that is not yet open, and the whole routes.

    An entry is minus its share, since the heap gives the least; a serial number, for ties; the
    beginning; and the branch.
    """

    def __init__(self, choices: Choices, source: int, through: int | None) -> None:
        self._choices, self._through = choices, through
        self._queue: list[tuple[float, int, _Beginning, int]] = []
        self._order, self._arcs_seen = count(), 0
        self._neighbours = cache(self._find_neighbours)
        start = self._open(source, None, choices.first[[source]], np.array([choices.pairs]))
        self.passing = float(start.bounds.sum())

    @property
    def best_bound(self) -> float:
        """The most that any route can have which has not been returned."""
        return -self._queue[0][0] if self._queue else 0.0

    def next_route(self) -> tuple[float, np.ndarray] | None:
        """Its share and its nodes; or None if there is no other, or the search has given up."""
        choices = self._choices
        while self._queue and self._arcs_seen < MOST_ARCS:
            negated, _, beginning, branch = heapq.heappop(self._queue)
            if branch == _WHOLE:
                return -negated, beginning.nodes
            self._offer_branch(beginning, branch + 1)
            node, arcs = int(beginning.branches[branch]), self._arcs_from(beginning.node)
            is_taken = choices.head[arcs] == node
            self._open(node, beginning, choices.onward[arcs][is_taken], beginning.flow[is_taken])
        return None

    def _open(
        self, node: int, earlier: _Beginning | None, ready_for: np.ndarray, shares: np.ndarray
    ) -> _Beginning:
        """Extend a beginning by a node, and queue what follows from that.

        Each of the ``shares`` comes to the node in time for its arc in ``ready_for``, or later
        ones.
        """
        choices, arcs = self._choices, self._arcs_from(node)
        flow = np.zeros(arcs.stop - arcs.start + 1)
        np.add.at(flow, ready_for - arcs.start, shares)
        _pass_on(choices, arcs.start, flow)
        flow, ending = flow[:-1], float(flow[-1])
        has_passed = self._through in (None, node) or bool(earlier and earlier.has_passed)
        neighbours, neighbour_of_arc = self._neighbours(node)
        bounds = np.bincount(
            neighbour_of_arc, flow if has_passed else flow * choices.will_pass[arcs]
        )
        best = np.argsort(-bounds, kind="stable")[: np.count_nonzero(bounds)]
        beginning = _Beginning(node, earlier, has_passed, flow, neighbours[best], bounds[best])
        self._offer_branch(beginning, 0)
        if has_passed and ending:
            self._offer(ending, beginning, _WHOLE)
        self._arcs_seen += len(flow) + 2 * len(best) + _ARCS_TO_OPEN  # a branch keeps two numbers
        return beginning

    def _offer_branch(self, beginning: _Beginning, branch: int) -> None:
        if branch < len(beginning.branches):
            self._offer(float(beginning.bounds[branch]), beginning, branch)

    def _offer(self, share: float, beginning: _Beginning, branch: int) -> None:
        heapq.heappush(self._queue, (-share, next(self._order), beginning, branch))

    def _arcs_from(self, node: int) -> slice:
        return slice(*self._choices.first[node : node + 2].tolist())

    def _find_neighbours(self, node: int) -> tuple[np.ndarray, np.ndarray]:
        """The distinct heads of a node's arcs, and the position of each arc's among them."""
        return np.unique(self._choices.head[self._arcs_from(node)], return_inverse=True)


@inner
def _pass_on(choices: Choices, first: int, flow: np.ndarray) -> None:
    """Turn the shares that arrive in time for each of a node's arcs into those that step along it.

    ``flow`` has an entry for each of them, from the arc ``first``, and one more for what ends at
    the node. A free arc hands its share on to a later arc of the same node. Walks end only in the
    node's last state. In any other state the last arc is sure to be taken, so no walk is left
    ``waiting`` when the loop passes from one state's arcs to the next's.
    """
    waiting, arcs = 0.0, len(flow) - 1
    for position in range(arcs):
        arc = first + position
        waiting += flow[position]
        flow[position] = waiting * choices.takes[arc]
        waiting *= choices.stays[arc]
        if choices.is_free[arc]:
            flow[choices.onward[arc] - first] += flow[position]
            flow[position] = 0.0
    flow[arcs] += waiting
