"""A batch of events as arrays, and the spells that a log of links coming and going stands for."""

from typing import NamedTuple

import numpy as np

from distcent.errors import warn
from distcent.io.events.parsing.times import just_after


class Events(NamedTuple):
    time: np.ndarray
    source: np.ndarray  # codes from a NodeCoder
    target: np.ndarray
    weight: np.ndarray | None
    stop: np.ndarray | None
    arrival: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> "Events":
        return Events._make(None if values is None else values[rows] for values in self)

    def where(self, kept: np.ndarray) -> "Events":
        return self if kept.all() else self.take(kept)


def link_spells(log: Events, removes: np.ndarray, *, directed: bool, dated: bool) -> Events | None:
    """Each link from its addition to its removal, or else through the log's last time.

    None unless nearly all rows switch their link on or off, as the marks may then be signs.
    """
    ends = np.array([log.source, log.target])
    ends = ends if directed else np.sort(ends, axis=0)
    order = np.lexsort((log.time, *ends))  # stable, so that rows of one time keep their order
    log, ends, removes = log.take(order), ends[:, order], removes[order]
    pair = np.cumsum(np.append(True, (ends[:, 1:] != ends[:, :-1]).any(axis=0)))
    was_on = np.append(False, (pair[1:] == pair[:-1]) & ~removes[:-1])
    stray = np.count_nonzero(removes & ~was_on)
    if stray == np.count_nonzero(removes) or 4 * np.count_nonzero(removes != was_on) > len(pair):
        return None
    if stray:
        warn(f"{stray:,} row(s) remove a link that is not there, and are left out.")
    added, removed = np.flatnonzero(~removes & ~was_on), np.flatnonzero(removes & was_on)
    following = removed[np.searchsorted(removed, added).clip(max=len(removed) - 1)]
    lasts = (following < added) | (pair[following] != pair[added])
    stop = np.where(lasts, log.time.max(), log.time[following])
    return log.take(added)._replace(stop=just_after(stop, lasts, dated=dated))
