"""Add slices to a store in place. One rename turns the old network into the new one."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from distcent.disk.atomic import scratch_beside
from distcent.errors import StoreError
from distcent.kernels.slices import AnySlices, retimed, sorted_edges
from distcent.store import writing
from distcent.store.layout import METADATA, STAGED
from distcent.store.locking import contended, locked
from distcent.store.reading import StoredArrays, open_arrays
from distcent.store.writing import Continued, Description, write_files


def append_slices(
    arrays: StoredArrays,
    runs: Iterable[AnySlices],
    network: Description,
    *,
    first_slice: int,
    renumbering: np.ndarray,
    moved: np.ndarray | None = None,
) -> StoredArrays:
    """Add runs that begin no earlier than ``first_slice``, which makes the store ``network``.

    ``renumbering`` gives the new number of each of the store's nodes. Stored edges name nodes by
    ids, which never change, so the slices before ``first_slice`` are not even read.

    ``moved`` has the new numbers of the store's last slices, if new times come between them. Only
    arrivals can be in those.
    """
    nodes = renumbering if arrays.nodes is None else renumbering[arrays.nodes]
    newcomers = np.ones(len(network.labels), bool)
    newcomers[nodes] = False
    nodes = np.concatenate([nodes, np.flatnonzero(newcomers)])

    kept = _slices_before(arrays, first_slice)
    unmoved = arrays.manifest["n_slices"] - (0 if moved is None else len(moved))
    if not _rises(renumbering) or network.weighted != arrays.weighted:  # every slice changes
        cuts = _runs_from(arrays, 0, kept)
    elif moved is not None:
        cuts = _runs_from(arrays, _first_to_arrive_from(arrays, unmoved), kept)
    else:
        cuts = [kept]

    def stored(low: int, high: int) -> AnySlices:
        run = renumbered(arrays.slices(low, high), renumbering, directed=network.directed)
        if moved is None:
            return run
        return retimed(
            run, lambda old: np.where(old < unmoved, old, moved.take(old - unmoved, mode="clip"))
        )

    rewritten = (stored(*cut) for cut in pairwise(cuts))
    merged = _merged(stored(kept, arrays.length("number")), runs, network.weighted)
    store = Path(str(arrays.location))
    with scratch_beside(store, StoreError) as scratch:
        files = scratch / "files"
        continued = Continued(arrays, cuts[0], nodes, unmoved)
        manifest = write_files(files, chain(rewritten, merged), network, continued)
        with locked(store):
            if open_arrays(arrays.location).manifest["digest"] != arrays.manifest["digest"]:
                raise contended(store)
            _settle(store)
            files.rename(store / STAGED)
            (store / STAGED / METADATA).replace(store / METADATA)
            with suppress(OSError):  # the append stands, and readers find the staged chunks
                _settle(store)
    return StoredArrays(arrays.location, manifest)


def prepare_append(store: Path) -> None:
    """Finish an append that was killed. Refuse now a store that could not be locked later."""
    with scratch_beside(store, StoreError), locked(store):
        _settle(store)


def _slices_before(arrays: StoredArrays, number: int) -> int:
    """How many non-empty slices have a lower number. Only the end of the index is read."""
    low = max(0, arrays.length("number") - max(0, arrays.manifest["n_slices"] - number))
    return low + int(np.searchsorted(arrays.read("number", low), number))


def _first_to_arrive_from(arrays: StoredArrays, number: int) -> int:
    """The first edge that arrives in this slice or later; or else how many edges there are."""
    edges = arrays.length("arrival")
    for low in range(0, edges, writing.EDGES_PER_RUN):
        is_late = arrays.read("arrival", low, min(low + writing.EDGES_PER_RUN, edges)) >= number
        if is_late.any():
            return low + int(is_late.argmax())
    return edges


def _runs_from(arrays: StoredArrays, edge: int, stop: int) -> list[int]:
    """Cuts among the non-empty slices, from the one that has this edge up to ``stop``."""
    offset = arrays.read("offset", 0, stop + 1)
    starts = np.arange(edge, offset[-1], writing.EDGES_PER_RUN)
    return sorted({*(np.searchsorted(offset, starts, side="right") - 1).tolist(), stop})


def renumbered(run: AnySlices, numbers: np.ndarray, *, directed: bool) -> AnySlices:
    """The same edges, with each node ``i`` called ``numbers[i]``."""
    run = run._replace(source=numbers.take(run.source), target=numbers.take(run.target))
    return run if _rises(numbers) else sorted_edges(run.edge_numbers(), *run[2:], directed=directed)


def _rises(values: np.ndarray) -> bool:
    return bool((values[1:] > values[:-1]).all())


def _merged(stored: AnySlices, runs: Iterable[AnySlices], weighted: bool) -> Iterator[AnySlices]:
    """Both sets of edges. One that is in both counts once, or with the sum of its weights."""
    end = np.iinfo(np.int64).max
    for run in runs:
        if len(stored.number) and len(run.number):
            stop = min(stored.number[-1], run.number[-1]) + 1
            parts = [each.between(0, stop) for each in (stored, run)]
            columns = zip(*((part.edge_numbers(), *part[2:]) for part in parts), strict=True)
            number, source, target, weight, *arrival = map(np.concatenate, columns)
            with np.errstate(over="ignore"):  # an infinite sum is refused when it is written
                both = sorted_edges(
                    number, source, target, weight if weighted else None, *arrival, directed=True
                )
            yield both
            stored, run = stored.between(stop, end), run.between(stop, end)
        yield run
    yield stored


def _settle(store: Path) -> None:
    """Move the staged files into place if their manifest has gone ahead, or else drop them."""
    staged = store / STAGED
    if not staged.exists():
        return
    if not (staged / METADATA).exists():
        for path in sorted(staged.rglob("*")):
            place = store / path.relative_to(staged)
            if path.is_dir():
                place.mkdir(exist_ok=True)
            else:
                path.replace(place)
    with scratch_beside(store, StoreError) as scratch:
        staged.rename(scratch / STAGED)  # in one step, as part of it could pass for an append
