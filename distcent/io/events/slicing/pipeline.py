"""From events to slices. Reading into memory and streaming to a store differ only in spilling."""

import logging
import math
from collections.abc import Iterator
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path

import numpy as np

from distcent.errors import InputError, warn
from distcent.io.events.checks.evidence import TimesSeen
from distcent.io.events.formats.query import QueryTable
from distcent.io.events.options import EventOptions, Report
from distcent.io.events.parser import Parser, Tables
from distcent.io.events.parsing.events import Events
from distcent.io.events.parsing.numbers import EXACT
from distcent.io.events.parsing.times import OPEN_END
from distcent.io.events.slicing import spool
from distcent.io.events.slicing.spool import Arrays, Buckets, KeyedEdges, Spool, concatenate
from distcent.io.events.slicing.timeline import Timeline
from distcent.io.events.slicing.windows import EqualWindows, Windows
from distcent.kernels.slices import (
    AnySlices,
    Trips,
    distinct,
    join_slices,
    retimed,
    sorted_edges,
    whole_slices,
)
from distcent.labels import fixed_nodes
from distcent.network import EvolvingNetwork, MemorySlices
from distcent.timeaxis import TimeAxis

log = logging.getLogger(__name__)

# How many edges durations may spread the events into: so many, and so many more for each event.
FREE_SPREAD = 10**7
MAX_SPREAD = 1000


class SlicedEvents:
    """Reads every row when made. `runs` then gives the slices, and completes ``dropped``.

    With ``extends``, the axis of a store that is growing, windows keep that axis's numbers.
    ``first_slice`` and ``last_slice`` are where the earliest and the latest event begin, and the
    first is negative if that is before the store's first window.
    """

    def __init__(
        self,
        tables: Tables,
        options: EventOptions,
        report: Report,
        stack: ExitStack,
        *,
        typed: bool = False,
        scratch: Path | None = None,
        extends: TimeAxis | None = None,
    ) -> None:
        self._extends = extends
        self.weighted = options.get("weight") is not None  # or a matrix has other entries than 1
        self.has_arrivals = any(
            options.get(name) is not None for name in ("arrival", "travel_time")
        )
        self._report = report
        nodes = options.get("nodes")
        nodes = None if nodes is None else fixed_nodes(nodes)
        self._advises_window = options.get("advise_window", True) and not self.has_arrivals
        if options.get("sql") is not None:
            tables = [QueryTable(tables, options, report, stack, scratch, typed=typed)]
        parser = Parser(tables, options, typed=typed)
        self.directed = parser.directed
        timeline = Timeline(options, parser.times, parser.time_title, extends)
        self._events = Spool(scratch, stack)
        seen = TimesSeen(parser.times)
        first, last, stop = self._collect(parser, timeline, seen)
        self.found, self.columns = parser.found, parser.titles
        self.found |= {"open_ends": "yes"} if self.has_open_ends else {}
        self.labels, self._position = parser.coder.finish(nodes, parser.guess.ends)
        parser.check_outcome(seen)
        self._windows = self._cut_time(parser, timeline, first, last, stop)
        self._total = self._count_edges()
        arrivals = self._distinct_arrivals() if self.has_arrivals and not self._windows else None
        departures = self._sort(scratch, stack)
        if self._windows:
            self.axis = self._windows.axis
            self.first_slice, self.last_slice = self._windows.numbers(
                np.array([first, last])
            ).tolist()
            if extends and self._windows.precedes(first):
                self.first_slice = -1
        else:
            assert departures is not None
            self._make_instants(timeline, departures, arrivals)

    def _sort(self, scratch: Path | None, stack: ExitStack) -> np.ndarray | None:
        """Into buckets, or else in memory. With no window, returns the events' distinct keys."""
        self._buckets = None
        if scratch is not None and self._total > spool.SPILL_ROWS:
            self._buckets = Buckets(self._edges, self._total, Spool(scratch, stack), self._report)
            self._events.clear()
            return None if self._windows else _distinct_keys(self._buckets)
        edges = KeyedEdges._make(concatenate(list(self._edges())))
        self._events.clear()
        self._whole = _sorted(edges)
        if self._windows:
            return None
        if self.has_arrivals:
            return distinct(edges.key)
        self._whole, keys = _ranked(self._whole, edges)
        return keys

    def _make_instants(
        self, timeline: Timeline, departures: np.ndarray, arrivals: np.ndarray | None
    ) -> None:
        """A slice for each distinct key."""
        keys = departures if arrivals is None else distinct(np.concatenate([departures, arrivals]))
        self.first_slice, self.last_slice = 0, int(np.searchsorted(keys, departures[-1]))
        self._times = _floats(keys) if self._fractional else keys
        self.axis = timeline.instants(self._times)
        if arrivals is not None and self._buckets is None:
            self._whole = self._numbered(self._whole)

    def network(self) -> EvolvingNetwork:
        """All the slices, in memory."""
        slices = MemorySlices(join_slices(list(self.runs())))
        return EvolvingNetwork(
            self.labels,
            self.axis,
            slices,
            directed=self.directed,
            weighted=self.weighted,
            dropped=self.dropped,
        )

    def _collect(self, parser: Parser, timeline: Timeline, seen: TimesSeen) -> tuple[float, ...]:
        """Keep the events in the time range.

        Returns when the first and the last begin, and when all are over.
        """
        first, last, stop = math.inf, -math.inf, -math.inf
        self._fractional = self.has_open_ends = False
        self.dropped = dropped = parser.dropped
        for events in parser.events(self._report):
            if rows := len(events.time):
                events = events.where(timeline.select(events.time, events.stop))
                dropped["outside the time range"] += rows - len(events.time)
            if not len(events.time):
                continue
            ends = next(
                each for each in (events.stop, events.arrival, events.time) if each is not None
            )
            first, last = min(first, events.time.min().item()), max(last, events.time.max().item())
            if (latest := ends.max().item()) >= OPEN_END:
                self.has_open_ends = True
                latest = np.where(ends < OPEN_END, ends, last).max().item()
            stop = max(stop, latest)
            seen.see(events.time)
            self._fractional |= "f" in (ends.dtype.kind, events.time.dtype.kind)
            parser.coder.use(events.source)
            parser.coder.use(events.target)
            self.weighted |= events.weight is not None and bool((events.weight != 1).any())
            self._events.append(events, len(events.time))
        if not self._events.rows:
            if dropped["outside the time range"]:
                raise InputError(
                    f"There are no events between --start and --end: the times run "
                    f"{timeline.span()}. Widen the range."
                )
            raise InputError(f"There are no events that can be read. {parser.first_fault}")
        if self._fractional and max(-first, stop) >= EXACT:
            raise InputError(
                f"The times ({timeline.span()}) are too large to keep exactly unless they are all "
                "written as whole numbers. Write them so, or subtract a constant from them."
            )
        if parser.is_link_log and self._extends:
            raise InputError(
                "A link log cannot be added to a store, which does not know the links that are "
                "still open. Ingest the whole log again."
            )
        return first, last, max(stop, timeline.high) if self.has_open_ends else stop

    def _cut_time(
        self, parser: Parser, timeline: Timeline, first: float, last: float, stop: float
    ) -> Windows | None:
        if parser.snapshots:
            return EqualWindows(
                Fraction(0), Fraction(1), parser.layers, None, None, None, fractional=False
            )
        latest = stop if self.has_arrivals else last  # an arrival needs a window of its own
        return timeline.windows(first, latest, stop, fractional=self._fractional)

    def _batches(self) -> Iterator[Events]:
        for group in range(len(self._events)):
            yield Events._make(self._events.read(group))

    def _keys(self, time: np.ndarray) -> np.ndarray:
        """Each time's window; or with no windows, an integer that sorts as the time does."""
        if self._windows is None:
            return _sortable(time + 0.0) if self._fractional else time
        return self._windows.numbers(time)

    def _distinct_arrivals(self) -> np.ndarray:
        keys = [distinct(self._keys(e.arrival)) for e in self._batches() if e.arrival is not None]
        return distinct(np.concatenate(keys))

    def _spans(self, events: Events) -> tuple[np.ndarray, np.ndarray | None]:
        """Each event's first key and, with durations, the number of windows that it overlaps."""
        first = self._keys(events.time)
        if events.stop is None or self._windows is None:
            return first, None
        last = self._windows.numbers(events.stop, closing=True)
        if self.has_open_ends:
            last[events.stop >= OPEN_END] = self._windows.axis.count - 1
        return first, np.maximum(last - first, 0) + 1

    def _count_edges(self) -> int:
        """Count the rows that give no edge, and return how many entries there will be to sort."""
        total = 0
        for events in self._batches():
            loops = self._position.take(events.source) == self._position.take(events.target)
            self.dropped["self-loops"] += int(np.count_nonzero(loops))
            if events.weight is not None:
                weights = events.weight[~loops]
                self.dropped["zero weights"] += int(np.count_nonzero(weights == 0))
                self.dropped["negative weights"] += int(np.count_nonzero(weights < 0))
            lengths = None if events.stop is None else self._spans(events)[1]
            total += len(loops) if lengths is None else int(lengths.sum())
        self.dropped = +self.dropped
        if self.dropped:
            counts = ", ".join(f"{reason}: {count:,}" for reason, count in self.dropped.items())
            log.info(f"Rows left out ({counts}).")
        if total > FREE_SPREAD + MAX_SPREAD * self._events.rows:
            raise InputError(
                f"The durations spread {self._events.rows:,} events into {total:,} edges, past "
                f"the limit of {MAX_SPREAD:,} windows an event. Widen --window, or check that "
                "--duration names lengths of time. End times go with --until."
            )
        return total

    def _edges(self) -> Iterator[KeyedEdges]:
        """An entry for every event in every window, in pieces of bounded size and in no order."""
        for events in self._batches():
            source, target = self._position.take(events.source), self._position.take(events.target)
            if not self.directed:
                source, target = np.minimum(source, target), np.maximum(source, target)
            key, lengths = self._spans(events)
            events = events if self.weighted else events._replace(weight=None)
            if lengths is None:
                arrival = None if events.arrival is None else self._keys(events.arrival)
                yield KeyedEdges(key, source, target, events.weight, arrival)
                continue
            starts = np.concatenate([[0], np.cumsum(lengths)])
            for low in range(0, starts[-1], spool.SPILL_ROWS):
                entry = np.arange(low, min(low + spool.SPILL_ROWS, starts[-1]))
                row = np.searchsorted(starts, entry, "right") - 1
                weight = None if events.weight is None else events.weight[row]
                yield KeyedEdges(key[row] + entry - starts[row], source[row], target[row], weight)

    def runs(self) -> Iterator[AnySlices]:
        edges = single = 0
        relays = _Relays(len(self.labels), wanted=self.directed and not self._extends)
        if self._buckets is None:
            runs = iter([self._whole])
        else:
            runs = whole_slices(self._pieces(self._buckets), weighted=self.weighted)
        for run in runs:
            if self.weighted and not np.isfinite(run.weight).all():
                raise InputError("The weights of an edge add up past 1.8e308. Scale them down.")
            edges += len(run.source)
            single += int(np.count_nonzero(np.diff(run.offset) == 1))
            relays.see(run)
            yield run
        if not edges and not self._extends:
            raise InputError(
                "There are no edges: every event is a self-loop or has no weight. Check --source, "
                "--target and --weight."
            )
        if relays.wanted:
            warn(
                "No node is both a source and a target, so there is no walk of two steps, and "
                "nothing lies between anything. Consider --undirected; or if the rows are stays, "
                "members or stops, make pairs of them with --sql."
            )
        needs_window = self._advises_window and self._windows is None and not self._extends
        if needs_window and 2 * single > self.axis.count > 1:
            warn(
                f"With no --window each of the {self.axis.count:,} distinct times is a slice, and "
                "most slices hold one event. A window such as --window 1h would group them. "
                "Strict or shortest walks need none."
            )

    def _pieces(self, buckets: Buckets) -> Iterator[AnySlices]:
        for bucket in range(len(buckets)):
            held: list[Arrays] = []
            rows = 0
            for part in buckets.parts(bucket):
                held.append(part)
                rows += len(KeyedEdges._make(part).key)
                if rows > 2 * spool.SPILL_ROWS and not self.weighted:  # one edge, over and over
                    run = _sorted(concatenate(held))
                    once = KeyedEdges(run.edge_numbers(), run.source, run.target, None, *run[5:])
                    held, rows = [once], 0
            if held:
                yield self._numbered(_sorted(concatenate(held)))
            self._report("Writing the store", (bucket + 1) / len(buckets))

    def _numbered(self, run: AnySlices) -> AnySlices:
        """With no window, replace each time by its place among the distinct times."""
        if self._windows or not len(run.number):
            return run
        times = self._times
        if isinstance(run, Trips):
            return retimed(run, lambda keys: np.searchsorted(times, self._times_of(keys)))
        found = self._times_of(run.number)
        low, high = np.searchsorted(times, found[[0, -1]])
        if high - low + 1 == len(found):
            return run._replace(number=np.arange(low, high + 1))
        return run._replace(number=low + np.searchsorted(times[low : high + 1], found))

    def _times_of(self, keys: np.ndarray) -> np.ndarray:
        return _sortable(keys).view(np.float64) if self._fractional else keys


class _Relays:
    """``wanted`` holds until a node is seen as both a source and a target."""

    def __init__(self, n_nodes: int, *, wanted: bool) -> None:
        self.wanted, self._seen = wanted, np.zeros((2, n_nodes), bool)

    def see(self, run: AnySlices) -> None:
        sends, hears = self._seen
        for start in range(0, len(run.source) * self.wanted, 2**14):
            source, target = run.source[start : start + 2**14], run.target[start : start + 2**14]
            sends[source] = hears[target] = True
            if hears[source].any() or sends[target].any():
                self.wanted = False
                return


def _sorted(arrays: Arrays) -> AnySlices:
    with np.errstate(over="ignore"):  # an infinite sum is refused later
        return sorted_edges(*KeyedEdges._make(arrays), directed=True)


def _ranked(run: AnySlices, edges: KeyedEdges) -> tuple[AnySlices, np.ndarray]:
    """Number the slices from 0, and give the distinct keys, without sorting a second time."""
    void = edges.source == edges.target  # these give no edge, but their times are slices too
    if edges.weight is not None:
        void |= edges.weight <= 0
    extra = distinct(edges.key[void])
    places = np.searchsorted(run.number, extra)
    new = places == np.searchsorted(run.number, extra, "right")
    keys = np.insert(run.number, places[new], extra[new])
    empty = places[new] + np.arange(np.count_nonzero(new))
    return run._replace(number=np.delete(np.arange(len(keys)), empty)), keys


def _distinct_keys(buckets: Buckets) -> np.ndarray:
    keys = bytearray()  # it grows in place
    for bucket in range(len(buckets)):
        parts = [np.frombuffer(keys[-8:], np.int64)]  # the last key may go on into this bucket
        del keys[-8:]
        for key, *_ in buckets.parts(bucket, 1):
            assert key is not None
            parts.append(key[:1].copy() if (key == key[0]).all() else key)
        keys += distinct(np.concatenate(parts)).data
    return np.frombuffer(keys, np.int64)


def _floats(keys: np.ndarray) -> np.ndarray:
    """Undo `_sortable` in place, as there may be no room for a copy."""
    negative = keys[: np.searchsorted(keys, 0)]
    negative ^= np.iinfo(np.int64).max
    return keys.view(np.float64)


def _sortable(values: np.ndarray) -> np.ndarray:
    """The bits of floats as integers in the same order; applied again, the bits come back."""
    bits = values.view(np.int64)
    return bits ^ ((bits >> 63) & np.iinfo(np.int64).max)
