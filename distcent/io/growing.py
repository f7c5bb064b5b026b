"""Join more events to a store's network, so that it is what one ingest of them all would give."""

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import asdict, replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from distcent.disk.atomic import scratch_beside, writable_path
from distcent.errors import InputError, StoreError, warn
from distcent.io.events import slice_files
from distcent.io.events.formats.files import File, Paths, find_files
from distcent.io.events.options import FileOptions
from distcent.io.events.parsing.numbers import EXACT
from distcent.io.events.slicing.pipeline import SlicedEvents
from distcent.io.newcomers import joined_labels, node_order_of
from distcent.io.provenance import Provenance, file_signature, file_signatures
from distcent.io.stored import stored_network
from distcent.kernels.slices import distinct, retimed
from distcent.network import EvolvingNetwork
from distcent.store.appending import append_slices, prepare_append, renumbered
from distcent.store.layout import StorePath, is_store
from distcent.store.reading import open_arrays
from distcent.store.writing import Description
from distcent.timeaxis import TimeAxis

_RECENT_FILES = 16  # so many are compared with the beginning of a new one
_START_AGAIN = "or ingest all the events again into a new store."


class _JointAxis(NamedTuple):
    """The time axis of a store with more events."""

    axis: TimeAxis
    new_numbers: Callable[[np.ndarray], np.ndarray]  # from the events' own slice numbers
    moved: np.ndarray | None = None  # as for `append_slices`


def append_events(paths: Paths, store: StorePath, given: Mapping[str, Any]) -> EvolvingNetwork:
    """``given`` holds only the options that were given. The rest are the store's."""
    folder = writable_path(store, StoreError)
    if not is_store(folder):
        raise StoreError(
            f"There is no store at {folder} to add to. Check the path, or leave out --append to "
            "begin one."
        )
    arrays = open_arrays(str(folder))
    prepare_append(folder)
    old = stored_network(arrays, abridged=not arrays.has_arrivals)
    past = Provenance(**(arrays.manifest.get("provenance") or {"last_slice": _last_to_leave(old)}))
    options = past.options_for(old, given)
    with scratch_beside(folder, StoreError) as scratch, ExitStack() as stack:
        files = find_files(paths, stack)
        signatures = file_signatures(files, options)
        _refuse_repeats(files, signatures, past)
        events = slice_files(files, cast(FileOptions, options), stack, scratch, extends=old.axis)
        snapshots = bool(options.get("snapshots"))
        past.check_columns(events.columns, given)
        _check_kind(old, events, snapshots)
        joint = _joined_axis(old, events, past.last_slice, snapshots)
        begins = np.array([events.first_slice, events.last_slice])
        first_slice, last_slice = joint.new_numbers(begins).tolist()
        if old.weighted and first_slice <= past.last_slice:
            _warn_of_repeats(files, past)
        if options.get("open_ends"):
            warn(
                "Some of the store's events had no end, and stop at what was its last slice. For "
                "them to last through the new slices too, ingest all the events again."
            )
        node_order = (
            "listed" if "nodes" in options else past.node_order or node_order_of(old.labels)
        )
        labels, old_numbers, new_numbers = joined_labels(old.labels, events.labels, node_order)
        provenance = Provenance(
            last_slice,
            node_order,
            past.options_after(events.found, options),
            past.columns or events.columns,
            [*past.files, *signatures],
        )
        dropped = Counter(old.dropped) + Counter(events.dropped)
        weighted = old.weighted or events.weighted
        whole = joint.axis, old.directed, weighted, dropped, asdict(provenance)
        arrays = append_slices(
            arrays,
            (
                renumbered(retimed(run, joint.new_numbers), new_numbers, directed=old.directed)
                for run in events.runs()
            ),
            Description(labels, *whole, has_arrivals=old.has_travel_times),
            first_slice=first_slice,
            renumbering=old_numbers,
            moved=joint.moved,
        )
    return stored_network(arrays, labels=labels)


def _last_to_leave(network: EvolvingNetwork) -> int:
    """The last slice; or with travel times the last that has an edge, as arrivals come later."""
    if network.has_travel_times and network.n_edges:
        return int(network.slice_index()[0][-1])
    return network.n_slices - 1


def _refuse_repeats(files: list[File], signatures: list[tuple[int, str]], past: Provenance) -> None:
    known = {(size, digest) for size, digest in past.files}
    for file, signature in zip(files, signatures, strict=True):
        if signature in known:
            raise InputError(
                f"The events of {file.name} are already in the store, so nothing was added. "
                "Give only files that have not been ingested."
            )


def _warn_of_repeats(files: list[File], past: Provenance) -> None:
    """Weights are about to be added to a slice that has some."""
    if past.options is None:
        warn(
            "The store has no record of the files that made it, and these events begin in its last "
            "slice. If any of them were ingested before, their weights now count twice."
        )
    for file in files:
        length = file.path.stat().st_size
        recent = [(size, digest) for size, digest in past.files[-_RECENT_FILES:] if size < length]
        if any(file_signature(file, known[0]) == known for known in recent):
            warn(
                f"{file.name} begins with the whole of a file that was ingested before. If it is "
                "that file with more rows, the weights of the earlier rows now count twice."
            )


def _check_kind(old: EvolvingNetwork, events: SlicedEvents, snapshots: bool) -> None:
    if events.directed != old.directed:
        kind, fix = ("directed", "Leave out") if old.directed else ("undirected", "Give")
        raise InputError(
            f"The store is {kind}, and these events are not. {fix} --undirected, {_START_AGAIN}"
        )
    if events.weighted != old.weighted and not snapshots:  # a matrix may happen to hold only ones
        kind, fix = ("weighted", "Give") if old.weighted else ("unweighted", "Leave out")
        raise InputError(
            f"The store is {kind}, and these events are not. {fix} --weight, {_START_AGAIN}"
        )
    if events.has_arrivals != old.has_travel_times:
        kind, fix = ("", "Give") if old.has_travel_times else ("no ", "Leave out")
        raise InputError(
            f"The store has {kind}travel times, unlike these events. {fix} --arrival or "
            f"--travel-time, {_START_AGAIN}"
        )


def _joined_axis(
    network: EvolvingNetwork, events: SlicedEvents, last_slice: int, snapshots: bool
) -> _JointAxis:
    old, new = network.axis, events.axis
    if snapshots:
        if old.times is not None or old.window_text or old.dated:
            raise InputError(
                "The store's slices have times, which snapshots lack. Leave out --snapshots, "
                + _START_AGAIN
            )
        return _JointAxis(replace(old, count=old.count + new.count), partial(np.add, old.count))
    if not old.instants:
        if events.first_slice < last_slice:
            when = (
                f"in the window from {_start(new, events.first_slice)}"
                if events.first_slice >= 0
                else "before its first window"
            )
            raise _too_early(f"last window, from {_start(old, last_slice)}", when)
        longer = replace(old, count=new.count, times=new.times) if new.count > old.count else old
        return _JointAxis(longer, partial(np.add, 0))
    assert old.times is not None and new.times is not None
    if old.dated != new.dated:
        kinds = ("dates", "plain numbers") if old.dated else ("plain numbers", "dates")
        raise InputError(
            f"The store's times are {kinds[0]}, but these are {kinds[1]}. Write them alike, "
            + _START_AGAIN
        )
    latest = last_slice if network.has_travel_times else -1  # later ones are only arrivals
    if new.times[0] < old.times[latest]:
        raise _too_early(f"last time, {_start(old, latest)}", f"at {_start(new, 0)}")
    size = max(-old.times[0], old.times[-1], new.times[-1])
    if old.times.dtype != new.times.dtype and size >= EXACT:
        raise InputError(
            "The times are too large to keep exactly unless they are all written as whole numbers. "
            f"Write them so, {_START_AGAIN}"
        )
    # The store's times may be abridged, so they are counted from their end.
    overlap = old.times[np.searchsorted(old.times, new.times[0], side="right") :]
    unmoved = old.count - len(overlap)
    last_unmoved = old.times[-1 - len(overlap) :][:1]
    times = distinct(np.concatenate([last_unmoved, overlap, new.times]))

    def numbers(some: np.ndarray) -> np.ndarray:
        return unmoved - 1 + np.searchsorted(times, some)

    abridged = np.concatenate([old.times[:1], times])
    axis = replace(old, count=unmoved - 1 + len(times), times=abridged)
    return _JointAxis(axis, numbers(new.times).take, numbers(overlap) if len(overlap) else None)


def _start(axis: TimeAxis, number: int) -> Any:
    return axis.starts(np.array([number]))[0]


def _too_early(limit: str, when: str) -> InputError:
    return InputError(
        f"Events cannot be added before the store's {limit}, but the earliest of these is {when}. "
        f"Check whether they are already in the store. Leave out the early rows, {_START_AGAIN}"
    )
