"""Walks with a clock, by their definitions. No code is shared with distcent.

`TimedRemovals` sums walks on the graph in which one trip leads to each that can follow it.
`list_timed_walks` lists them one by one.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

import distcent
from tests.reference import resolvent


class Trip(NamedTuple):
    tail: int
    head: int
    leaves: int  # a time
    arrives: int
    weight: float


class Case(NamedTuple):
    """Events, and the options that say which walks count."""

    n: int
    events: list
    directed: bool
    travels: bool
    window: int | None  # 1, or None for a slice at each distinct time
    strict: bool = False
    max_wait: float = math.inf
    half_life: float = math.inf

    @property
    def trips(self):
        back = [e._replace(tail=e.head, head=e.tail) for e in self.events if not self.directed]
        return [*self.events, *back]

    @property
    def clock(self):
        return {"strict": self.strict, "max_wait": self.max_wait, "half_life": self.half_life}

    def network(self):
        frame = pd.DataFrame(self.events, columns=["source", "target", "time", "until", "w"])
        return distcent.from_dataframe(
            frame if self.travels else frame.drop(columns="until"),
            weight="w",
            arrival="until" if self.travels else None,
            window=self.window,
            directed=self.directed,
            nodes=range(self.n),
        )

    def can_follow(self, trip, following):
        wait = following.leaves - trip.arrives
        is_later = following.leaves > trip.leaves or not self.strict
        return trip.head == following.tail and 0 <= wait <= self.max_wait and is_later


def random_case(seed, n=7, events=30, times=12, *, acyclic=False, **fixed):
    """Any mix of direction, weights, strictness and clocks, but for those that are ``fixed``.

    If ``acyclic``, there are finitely many walks.
    """
    rng = np.random.default_rng(seed)
    drawn = {
        "directed": rng.random() < 0.6,
        "travels": rng.random() < 0.5,
        "window": rng.choice([1, None]),
        "strict": rng.random() < 0.4,
        "max_wait": rng.choice([0, 1, 2, 3, 5, math.inf]).item(),
        "half_life": rng.choice([0.7, 3.0, math.inf]).item(),
    }
    case = Case(n, [], **drawn | fixed)
    if acyclic and not case.directed:
        case = case._replace(strict=True)
    is_weighted, rank, found = rng.random() < 0.5, rng.random((times, n)), {}
    for _ in range(events):
        tail, head = rng.choice(n, 2, replace=False).tolist()
        leaves = int(rng.integers(times))
        arrives = leaves + int(rng.choice([0, 0, 1, 2, 4])) * case.travels
        is_cyclic = acyclic and not case.strict and rank[leaves, tail] > rank[leaves, head]
        if (is_cyclic and arrives == leaves) or (tail > head and not case.directed):
            tail, head = head, tail
        found[tail, head, leaves, arrives] = rng.choice([0.5, 1, 2]).item() if is_weighted else 1.0
    return case._replace(events=[Trip(*key, weight) for key, weight in found.items()])


class TimedRemovals:
    """Every betweenness, by taking trips away and summing the walks again."""

    def __init__(self, case, alpha, sources=None, targets=None):
        self.case, self.alpha, self.n = case, alpha, case.n
        trips = case.trips
        self.tail, self.head, self.leaves, arrives, weight = map(np.array, zip(*trips, strict=True))
        self.weight, everyone = weight.astype(np.longdouble), np.arange(case.n)
        self.follows = np.array([[case.can_follow(a, b) for b in trips] for a in trips])
        half_life = np.longdouble(case.half_life)
        self.starts = (everyone[:, None] == self.tail) * 2 ** (self.leaves / half_life)
        self.ends = ((everyone[:, None] == self.head) * 2 ** (-arrives / half_life)).T
        ends = (np.isin(everyone, everyone if e is None else e) for e in (sources, targets))
        self.chosen = np.outer(*ends) & ~np.eye(case.n, dtype=bool)
        by_length = self._by_length(self.weight, len(trips))
        self.fewest = (by_length > 0).argmax(axis=0)
        self.whole = self.walks(np.ones(len(trips), bool))
        self.reachable = (self.whole > 0) & self.chosen

    def _by_length(self, weight, most_steps):
        """The weight, without α, of the walks of 1, 2, 3... steps."""
        ending_with, found = self.starts * weight, []
        for _ in range(most_steps):
            found.append(ending_with @ self.ends)
            ending_with = ending_with @ self.follows * weight
        return np.array(found)

    def walks(self, is_kept):
        weight = self.weight * is_kept
        if not self.alpha:
            by_length = self._by_length(weight, self.fewest.max() + 1)
            return np.take_along_axis(by_length, self.fewest[None], axis=0)[0]
        first_steps = self.alpha * self.starts * weight
        return first_steps @ resolvent(self.follows * weight, self.alpha) @ self.ends

    def lost(self, is_removed):
        left = self.walks(~is_removed) / np.where(self.reachable, self.whole, 1)
        return ((1 - left) * self.reachable).astype(float)

    def group(self, members):
        lost = self.lost(np.isin(self.tail, members) | np.isin(self.head, members))
        outside = ~np.isin(np.arange(self.n), members)
        others = np.outer(outside, outside) & self.chosen
        return lost[others].sum() / max(others.sum(), 1), lost.sum() / self.reachable.sum()

    def nodes(self):
        return [self.group([node])[0] for node in range(self.n)]

    def slices(self, times):
        divisor = self.chosen.sum() * (self.n - 2) / self.n
        return [self.lost(self.leaves == time).sum() / divisor for time in times]

    def edge(self, source, target):
        is_removed = (self.tail == source) & (self.head == target)
        if not self.case.directed:
            is_removed |= (self.tail == target) & (self.head == source)
        return self.lost(is_removed).sum() / self.chosen.sum()

    def lengths(self):
        """The mean steps of a reachable pair's walks, and of its shortest."""
        shortest = (self.fewest + 1)[self.reachable].mean()
        if not self.alpha:
            return shortest, shortest
        onward = resolvent(self.follows * self.weight, self.alpha)
        steps = self.alpha * self.starts * self.weight @ onward @ onward @ self.ends
        return float((steps[self.reachable] / self.whole[self.reachable]).mean()), shortest


def list_timed_walks(case):
    """Every walk of an acyclic case, as its trips."""
    front, walks = [(trip,) for trip in case.trips], []
    while front:
        walks += front
        front = [(*w, trip) for w in front for trip in case.trips if case.can_follow(w[-1], trip)]
    return walks


def nodes_of(walk):
    return (walk[0].tail, *(trip.head for trip in walk))


def timed_shares(case, alpha):
    """Each walk between two different nodes, with its share of that pair's weight."""
    by_pair = defaultdict(list)
    for walk in list_timed_walks(case):
        if walk[0].tail != walk[-1].head:
            by_pair[walk[0].tail, walk[-1].head].append(walk)
    for own in by_pair.values():
        fewest = min(map(len, own))
        weights = [
            math.prod(trip.weight for trip in walk)
            * float(alpha) ** (len(walk) - fewest)
            * 0.5 ** ((walk[-1].arrives - walk[0].leaves) / case.half_life)
            for walk in own
        ]
        total = sum(weights)
        yield from ((walk, each / total) for walk, each in zip(own, weights, strict=True) if each)
