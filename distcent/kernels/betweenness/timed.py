"""Compile walks with a clock into plain walks on a directed network of states.

A walk from i to j becomes one from the *start* of i to the *finish* of j, with the same steps and
the same weight. With a half-life it becomes several, whose weights add up to its own. Between two
steps it takes free arcs through the states of one node::

    start, arrival ──> room ──> departure, finish
           arrival ──> (older arrivals) ──> departure

Each slice becomes three, its *phases*: `BEFORE`, `DURING` and `AFTER`. All steps are taken in the
middle one. A *moment* is a slice with a phase.

**A longest wait.** Time is cut into *epochs*, each as long as a walk may wait, and a node has a
*room* for each. A departure may follow every arrival of its own epoch so far, which is what the
room holds. It may also follow the last few arrivals of the epoch before. Those are *carried*: each
keeps a state of its own, and adds its walks to an earlier one's. So the oldest arrival that is
still in time holds the sum of them all, and nothing is ever subtracted. For example, with a wait of
10, an epoch that ends at 10, arrivals at 3, 6 and 8, and departures at 12 and 15: 8 adds to 6, and
6 to 3; the departure at 12 reads the state of 3, and the one at 15 that of 6.

An arrival has a state only if it is carried, or cannot go on at once, as after a travel time or a
strict step; or if every arrival's is asked for. A departure has one only if it follows a carried
arrival. Other steps lead from room to room.

**A half-life.** A walk that leaves in slice k and arrives in slice l has the factor ``g[k]/g[l]``,
for discounts g that rise with time. So before each departure the start tops the room up, until it
has put in ``g[k]`` in all. And after each arrival the finish reads the room out, with weights that
add up to ``1/g[l]`` from then on.
"""

from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.betweenness.rule import WalkRule
from distcent.kernels.betweenness.states import AFTER, BEFORE, DURING, PHASES, TimedStates
from distcent.kernels.factor import both_ways
from distcent.kernels.jit import inner
from distcent.kernels.slices import AnySlices, Slices, arrivals

_PLAIN_EXPONENT = 1000  # weights within 2**±this are kept as float64


class Timing(NamedTuple):
    """What the clock says of the slices in which something leaves or arrives."""

    number: np.ndarray  # of each, in order. Below, a slice is a position in this
    last_to_leave: np.ndarray  # [slice]: the last in which a walk that arrives in it may go on
    discount: np.ndarray  # [slice]: g, as wide numbers; ones with no half-life


class _Passages(NamedTuple):
    """The arrivals, or the departures, in order of node and then of time.

    Steps that have the same node and the same moment share one.
    """

    node: np.ndarray
    moment: np.ndarray  # 3 × slice + phase: when a departure leaves, or an arrival may go on
    of_step: np.ndarray  # [step]: its position among these

    @classmethod
    def of(cls, node: np.ndarray, moment: np.ndarray, moments: int) -> "_Passages":
        """From the node and the moment of each step, where ``moments`` is how many there are."""
        keys, of_step = np.unique(node * np.int64(moments) + moment, return_inverse=True)
        return cls(*np.divmod(keys, moments), of_step)

    @property
    def slice(self) -> np.ndarray:
        return self.moment // len(PHASES)


class _Arcs(NamedTuple):
    moment: np.ndarray
    tail: np.ndarray
    head: np.ndarray
    weight: np.ndarray  # plain or wide


def _unit_arcs(moment: np.ndarray, tail: np.ndarray, head: np.ndarray) -> _Arcs:
    return _Arcs(moment, tail, head, np.broadcast_to(1.0, len(tail)))


def compile_states(
    edges: AnySlices, rule: WalkRule, timing: Timing, *, for_sums: bool = False
) -> tuple[Slices, TimedStates]:
    """The arcs between the states. A slice's steps keep their order, and come first in it.

    ``for_sums`` is for broadcast and receive, whose walks age until the end of the range. At that
    end g is 1, so a walk's factor is ``g[k]`` alone. The finish reads the arrivals and not the
    room, so that no walk without a step leads from a start to a finish.
    """
    compiler = _Compiler(edges, rule, timing, keeps_every_arrival=for_sums)
    finishing = compiler.finishing_at_arrivals() if for_sums else compiler.finishing_from_rooms()
    arcs = [compiler.steps(), compiler.starting(), *compiler.waiting(), finishing]
    states = compiler.states
    del compiler  # sorting the arcs takes as much memory again
    return _in_slices(arcs, timing.number), states


class _Compiler:
    """Numbers the states, and lists each sort of arc.

    ``_in`` has the arrivals and ``_out`` the departures. For each of them ``_in_room`` or
    ``_out_room`` gives its room, and ``_in_state`` or ``_out_state`` the state that its steps use.
    """

    def __init__(
        self, edges: AnySlices, rule: WalkRule, timing: Timing, *, keeps_every_arrival: bool
    ) -> None:
        self._discount = timing.discount
        self._list_passages(edges, rule, timing)
        epoch = np.empty(len(timing.number), np.int64)
        _number_epochs(timing.last_to_leave, epoch)
        room_owners = self._find_rooms(epoch)
        self._find_carried_arrivals(timing, epoch)
        is_delayed = self._in.moment % len(PHASES) != DURING
        has_state = self._is_carried | is_delayed | keeps_every_arrival
        owners = self._number_states(rule.nodes, room_owners, has_state)
        counts = np.array([np.bincount(each, minlength=rule.nodes) for each in owners], np.int32)
        limits_waits = bool(epoch.max(initial=0) > 0)
        self.states = TimedStates(rule.nodes, rule.directed, counts, limits_waits)

    def _list_passages(self, edges: AnySlices, rule: WalkRule, timing: Timing) -> None:
        every_edge = np.arange(len(edges.source))
        tail, head, edge = both_ways(edges.source, edges.target, every_edge, rule.directed)
        leaves = np.searchsorted(timing.number, edges.edge_numbers())[edge]
        arrives = np.searchsorted(timing.number, arrivals(edges))[edge]
        # After a travel time a walk can go on in the slice of arrival, after a strict step in the
        # next.
        phase = np.where(arrives > leaves, BEFORE, AFTER if rule.strict else DURING)
        moments = len(PHASES) * len(timing.number)
        self._out = _Passages.of(tail, _moment(leaves, DURING), moments)
        self._in = _Passages.of(head, _moment(arrives, phase), moments)
        self._weight = edges.weight[edge]

    def _find_rooms(self, epoch: np.ndarray) -> np.ndarray:
        """Give each passage the room of its node and epoch, from 0. Returns the rooms' owners."""
        epochs = len(epoch)  # or more than there are, which does no harm
        keys = [
            passages.node * epochs + epoch[passages.slice] for passages in (self._in, self._out)
        ]
        rooms, room = np.unique(np.concatenate(keys), return_inverse=True)
        self._in_room, self._out_room = np.split(room.astype(np.int32), [len(self._in.node)])
        return rooms // max(epochs, 1)

    def _find_carried_arrivals(self, timing: Timing, epoch: np.ndarray) -> None:
        """Find the arrivals that a departure of the next epoch may follow, and link them."""
        into, out, slices = self._in, self._out, len(epoch)
        # For each departure: the first slice from which a walk can wait for it, and the first
        # arrival from then on. That may turn out to be another node's, or in the same epoch.
        in_time_from = np.searchsorted(timing.last_to_leave, out.slice)
        oldest = np.searchsorted(into.node * slices + into.slice, out.node * slices + in_time_from)
        follows = np.flatnonzero(oldest < len(into.node))
        is_own = into.node[oldest[follows]] == out.node[follows]
        is_earlier = epoch[into.slice[oldest[follows]]] < epoch[out.slice[follows]]
        self._late_departures = follows[is_own & is_earlier]  # those that follow a carried arrival
        self._oldest = oldest[self._late_departures]  # the first arrival that each of them follows

        # Only such oldest arrivals are read, so each arrival adds itself to the nearest of those
        # that is before it in the same room; or with −1, to none.
        self._is_oldest = np.zeros(len(into.node), bool)
        self._is_oldest[self._oldest] = True
        positions = np.where(self._is_oldest, np.arange(len(into.node)), -1)
        nearest = np.append(-1, np.maximum.accumulate(positions))[:-1]
        is_added = (nearest >= 0) & (self._in_room[nearest] == self._in_room)
        self._added_to = np.where(is_added, nearest, -1)
        self._is_carried = self._is_oldest | is_added

    def _number_states(
        self, nodes: int, room_owners: np.ndarray, has_state: np.ndarray
    ) -> list[np.ndarray]:
        """Returns the owners of each type of state. A passage with no state uses its room."""
        # Free arcs lead to later states, so that `routes.py` can take a node's states in order.
        # Each arrival adds to an earlier one, so a node's latest gets the first state.
        kept = np.flatnonzero(has_state)[::-1]
        self._kept_arrivals = kept = kept[np.argsort(self._in.node[kept], kind="stable")]
        late, everyone = self._late_departures, np.arange(nodes)
        owners = [everyone, self._in.node[kept], room_owners, self._out.node[late], everyone]
        first_arrival, first_room, first_departure, self._first_finish, _ = np.cumsum(
            [len(each) for each in owners]
        )
        self._in_room += np.int32(first_room)
        self._out_room += np.int32(first_room)
        self._in_state, self._out_state = self._in_room.copy(), self._out_room.copy()
        self._in_state[kept] = first_arrival + np.arange(len(kept))
        self._out_state[late] = first_departure + np.arange(len(late))
        return owners

    def steps(self) -> _Arcs:
        """The network's own arcs, each at the moment when it leaves."""
        leaving, arriving = self._out.of_step, self._in.of_step
        ends = self._out_state[leaving], self._in_state[arriving]
        return _Arcs(self._out.moment[leaving], *ends, self._weight)

    def starting(self) -> _Arcs:
        """From each start to its rooms, to top them up to the discount of each departure."""
        out = self._out
        some, weight = _increments(self._discount[out.slice], self._out_room)
        return _Arcs(_moment(out.slice[some], BEFORE), out.node[some], self._out_room[some], weight)

    def waiting(self) -> list[_Arcs]:
        """From each arrival to the departures that may follow it."""
        into, kept, late = self._in, self._kept_arrivals, self._late_departures
        adding = np.flatnonzero(self._added_to >= 0)
        # An arrival that holds a sum is whole only after the last arrival of its epoch.
        last = np.searchsorted(self._in_room, self._in_room[adding], side="right") - 1
        added_at = np.where(
            self._is_oldest[adding], _moment(into.slice[last], AFTER), into.moment[adding]
        )
        arrival, departure, leaves = self._in_state, self._out_state[late], self._out.moment[late]
        return [
            _unit_arcs(into.moment[kept], arrival[kept], self._in_room[kept]),
            _unit_arcs(added_at, arrival[adding], arrival[self._added_to[adding]]),
            _unit_arcs(leaves, self._out_room[late], departure),
            _unit_arcs(leaves, arrival[self._oldest], departure),
        ]

    def finishing_from_rooms(self) -> _Arcs:
        """From each room to its finish. A walk is read out after its own arrival and later ones."""
        latest_first = np.arange(len(self._in.node))[::-1]
        undiscounted = numbers.reciprocals(self._discount)[self._in.slice[latest_first]]
        some, weight = _increments(undiscounted, self._in_room[latest_first])
        some = latest_first[some]
        finish = self._first_finish + self._in.node[some]
        return _Arcs(_moment(self._in.slice[some], AFTER), self._in_room[some], finish, weight)

    def finishing_at_arrivals(self) -> _Arcs:
        """From each arrival to its finish, with no discount."""
        return _unit_arcs(self._in.moment, self._in_state, self._first_finish + self._in.node)


def _moment(slices: np.ndarray, phase: np.ndarray | int) -> np.ndarray:
    return len(PHASES) * slices + phase


@inner
def _number_epochs(last_to_leave: np.ndarray, epoch: np.ndarray) -> None:
    """Set each slice's epoch. One lasts as long as a walk that arrives in its first may wait."""
    current, last = -1, -1
    for k in range(len(epoch)):
        if k > last:
            current, last = current + 1, last_to_leave[k]
        epoch[k] = current


def _increments(totals: np.ndarray, room: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where wide totals rise above the one before in the same room, or above 0; and by how much.

    Adding up a room's increments gives back its totals, to within a rounding for each.
    """
    mantissa, exponent = totals["mantissa"], totals["exponent"]
    # Each total's predecessor is brought to its exponent, and subtracted from its mantissa, which
    # is in [1, 2). The clipping only keeps the shifted value within float64.
    shift = (exponent[:-1] - exponent[1:]).clip(-_PLAIN_EXPONENT, 1).astype(np.int32)
    rise = mantissa.copy()
    rise[1:] -= np.where(room[1:] == room[:-1], np.ldexp(mantissa[:-1], shift), 0.0)
    rising = np.flatnonzero(rise > 0)
    increments = numbers.from_floats(rise[rising])
    increments["exponent"] += exponent[rising]
    return rising, numbers.narrowed(increments, _PLAIN_EXPONENT)


def _in_slices(arcs: list[_Arcs], slice_numbers: np.ndarray) -> Slices:
    """Sort all the arcs by moment, into slices that are numbered 3 × the user's number + phase."""
    moments, tails, heads, weights = zip(*arcs, strict=True)
    if any(map(numbers.is_wide, weights)):
        weights = tuple(map(numbers.to_wide, weights))
    moment = np.concatenate(moments)
    order, sizes = np.argsort(moment, kind="stable"), np.bincount(moment)
    del moment
    position, phase = np.divmod(np.flatnonzero(sizes), len(PHASES))
    return Slices(
        _moment(slice_numbers[position], phase),
        np.append(0, np.cumsum(sizes[sizes > 0])),
        np.concatenate(tails, dtype=np.int32, casting="unsafe")[order],
        np.concatenate(heads, dtype=np.int32, casting="unsafe")[order],
        np.concatenate(weights)[order],
    )
