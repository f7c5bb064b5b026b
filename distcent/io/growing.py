"""Join more events to a store's network, so that it is what one ingest of them all would give."""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Hashable, Mapping
from contextlib import ExitStack
from dataclasses import asdict, replace
from functools import cache
from itertools import count, pairwise
from typing import Any, cast
from unicodedata import normalize

import numpy as np
import pandas as pd

from distcent.errors import InputError, StoreError, warn
from distcent.io.atomic import scratch_beside, writable_path
from distcent.io.events import slice_files
from distcent.io.events.formats.files import File, Paths, find_files
from distcent.io.events.options import FileOptions
from distcent.io.events.parsing.numbers import EXACT
from distcent.io.events.slicing.pipeline import SlicedEvents
from distcent.io.labels import label_index, natural_key
from distcent.io.provenance import Provenance, file_signature, file_signatures
from distcent.io.store.appending import append_slices, finish_killed_append, renumbered
from distcent.io.store.layout import StorePath, is_store
from distcent.io.store.opening import stored_network
from distcent.io.store.reading import open_arrays
from distcent.io.store.writing import Description
from distcent.network import EvolvingNetwork
from distcent.timeaxis import TimeAxis

_RECENT_FILES = 16  # so many are compared with the beginning of a new one
_START_AGAIN = "or ingest all the events again into a new store."


def append_events(paths: Paths, store: StorePath, given: Mapping[str, Any]) -> None:
    """``given`` holds only the options that were given. The rest are the store's."""
    folder = writable_path(store, StoreError)
    if not is_store(folder):
        raise StoreError(
            f"There is no store at {folder} to add to. Check the path, or leave out --append to "
            "begin one."
        )
    arrays = open_arrays(str(folder))
    finish_killed_append(folder)
    old = stored_network(arrays)
    past = Provenance(**arrays.manifest.get("provenance", {"last_slice": old.n_slices - 1}))
    options = past.options_for(old, given)
    with scratch_beside(folder, StoreError) as scratch, ExitStack() as stack:
        files = find_files(paths, stack)
        signatures = file_signatures(files, options)
        _refuse_repeats(files, signatures, past)
        events = slice_files(files, cast(FileOptions, options), stack, scratch, extends=old.axis)
        snapshots = bool(options.get("snapshots"))
        past.check_columns(events.columns, given)
        _check_kind(old, events, snapshots)
        axis, shift = _joined_axis(old.axis, events, past.last_slice, snapshots)
        if old.weighted and events.first_slice + shift <= past.last_slice:
            _warn_of_repeats(files, past)
        node_order = "listed" if "nodes" in options else past.node_order or _order_of(old.labels)
        labels, old_numbers, new_numbers = _joined_labels(old.labels, events.labels, node_order)
        provenance = Provenance(
            events.last_slice + shift,
            node_order,
            past.options_after(events.found, options),
            past.columns or events.columns,
            [*past.files, *signatures],
        )
        dropped = Counter(old.dropped) + Counter(events.dropped)
        weighted = old.weighted or events.weighted
        append_slices(
            arrays,
            (
                renumbered(
                    run._replace(number=run.number + shift), new_numbers, directed=old.directed
                )
                for run in events.runs()
            ),
            Description(labels, axis, old.directed, weighted, dropped, asdict(provenance)),
            first_slice=events.first_slice + shift,
            renumbering=old_numbers,
        )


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


def _joined_axis(
    old: TimeAxis, events: SlicedEvents, last_slice: int, snapshots: bool
) -> tuple[TimeAxis, int]:
    """The axis of both, and what to add to the events' slice numbers."""
    new = events.axis
    if snapshots:
        if old.times is not None or old.window_text or old.dated:
            raise InputError(
                "The store's slices have times, which snapshots lack. Leave out --snapshots, "
                + _START_AGAIN
            )
        return replace(old, count=old.count + new.count), old.count
    if not old.instants:
        if events.first_slice < last_slice:
            when = (
                f"in the window from {_start(new, events.first_slice)}"
                if events.first_slice >= 0
                else "before its first window"
            )
            raise _too_early(f"last window, from {_start(old, last_slice)}", when)
        return replace(old, count=new.count, times=new.times) if new.count > old.count else old, 0
    assert old.times is not None and new.times is not None
    if old.dated != new.dated:
        kinds = ("dates", "plain numbers") if old.dated else ("plain numbers", "dates")
        raise InputError(
            f"The store's times are {kinds[0]}, but these are {kinds[1]}. Write them alike, "
            + _START_AGAIN
        )
    if new.times[0] < old.times[-1]:
        raise _too_early(f"last time, {_start(old, last_slice)}", f"at {_start(new, 0)}")
    shift = old.count - int(new.times[0] == old.times[-1])
    times = np.concatenate([old.times[:shift], new.times])
    if old.times.dtype != new.times.dtype and max(-times[0], times[-1]) >= EXACT:
        raise InputError(
            "The times are too large to keep exactly unless they are all written as whole numbers. "
            f"Write them so, {_START_AGAIN}"
        )
    return replace(old, count=len(times), times=times), shift


def _start(axis: TimeAxis, number: int) -> Any:
    return axis.starts(np.array([number]))[0]


def _too_early(limit: str, when: str) -> InputError:
    return InputError(
        f"Events cannot be added before the store's {limit}, but the earliest of these is {when}. "
        f"Check whether they are already in the store. Leave out the early rows, {_START_AGAIN}"
    )


def _order_of(labels: pd.Index) -> Any:
    keys = map(natural_key, labels.tolist())
    return "natural" if all(one < other for one, other in pairwise(keys)) else "arrival"


def _joined_labels(
    old: pd.Index, new: pd.Index, order: str
) -> tuple[pd.Index, np.ndarray, np.ndarray]:
    """All the labels, and the place among them of each old and each new one."""
    labels, arriving = old.tolist(), new.tolist()
    places = dict(zip(map(_as_text, labels), count()))
    if len(places) < len(labels):
        raise InputError(
            "Two of the store's labels are the same as text, so a file cannot tell them apart. "
            "Write the store again with other labels."
        )
    found = np.array([places.get(_as_text(label), -1) for label in arriving], np.int32)
    shared = np.flatnonzero(found >= 0)
    if order == "listed":
        numbers = np.full(len(old), -1, np.int32)
        numbers[found[shared]] = shared
        if numbers.min() < 0:
            raise InputError(
                f"The node list lacks the store's node {labels[numbers.argmin()]!r}. Add it."
            )
        return new, numbers, np.arange(len(new), dtype=np.int32)
    moving = []
    for at, place in zip(shared.tolist(), found[shared].tolist(), strict=True):
        if labels[place] != arriving[at] and isinstance(labels[place], str):
            labels[place] = _as_text(labels[place])  # é is now written in two ways
            moving.append(place)
    for at in np.flatnonzero(found < 0).tolist():
        is_whole = old.dtype.kind in "iu" and re.fullmatch(r"0|-?[1-9][0-9]*", str(arriving[at]))
        found[at] = len(labels)
        moving.append(len(labels))
        labels.append(int(arriving[at]) if is_whole else arriving[at])
    ranking = _natural_ranking(labels, moving) if order == "natural" else np.arange(len(labels))
    numbers = np.argsort(ranking).astype(np.int32)
    return label_index(labels)[ranking], numbers[: len(old)], numbers[found]


def _as_text(label: Hashable) -> str:
    return normalize("NFC", str(label))


def _natural_ranking(labels: list[Hashable], moving: list[int]) -> np.ndarray:
    """The order that sorts labels, given that all but ``moving`` are sorted. Keys are slow."""
    key = cache(lambda place: natural_key(labels[place]))
    settled = np.delete(np.arange(len(labels)), moving)
    moving, others = sorted(moving, key=key), settled.tolist()
    return np.insert(settled, [bisect(others, key(place), key=key) for place in moving], moving)
