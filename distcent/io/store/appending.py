"""Add slices to a store in place. One rename turns the old network into the new one."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from distcent.errors import StoreError
from distcent.io.atomic import scratch_beside
from distcent.io.store import writing
from distcent.io.store.layout import METADATA, STAGED
from distcent.io.store.locking import contended, locked
from distcent.io.store.reading import StoredArrays, open_arrays
from distcent.io.store.writing import Continued, Description, write_files
from distcent.kernels.slices import Slices, slices_from_edges


def append_slices(
    arrays: StoredArrays,
    runs: Iterable[Slices],
    network: Description,
    *,
    first_slice: int,
    renumbering: np.ndarray,
) -> StoredArrays:
    """Add runs that begin no earlier than ``first_slice``, which makes the store ``network``.

    ``renumbering`` gives the new number of each of the store's nodes. Stored edges name nodes by
    ids, which never change, so the slices before ``first_slice`` are not even read.
    """
    nodes = renumbering if arrays.nodes is None else renumbering[arrays.nodes]
    newcomers = np.ones(len(network.labels), bool)
    newcomers[nodes] = False
    nodes = np.concatenate([nodes, np.flatnonzero(newcomers)])

    kept = _slices_before(arrays, first_slice)
    cuts = [kept]
    if not _rises(renumbering) or network.weighted != arrays.weighted:  # every slice changes
        offset = arrays.read("offset", 0, kept + 1)
        starts = np.searchsorted(offset, np.arange(0, offset[-1], writing.EDGES_PER_RUN))
        cuts = sorted({*starts.tolist(), kept})

    def stored(low: int, high: int) -> Slices:
        return renumbered(arrays.slices(low, high), renumbering, directed=network.directed)

    rewritten = (stored(*cut) for cut in pairwise(cuts))
    merged = _merged(stored(kept, arrays.length("number")), runs, network.weighted)
    store = Path(str(arrays.location))
    with scratch_beside(store, StoreError) as scratch:
        files = scratch / "files"
        continued = Continued(arrays, cuts[0], nodes)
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


def renumbered(run: Slices, numbers: np.ndarray, *, directed: bool) -> Slices:
    """The same edges, with each node ``i`` called ``numbers[i]``."""
    source, target = numbers.take(run.source), numbers.take(run.target)
    if _rises(numbers):
        return run._replace(source=source, target=target)
    return slices_from_edges(run.edge_numbers(), source, target, run.weight, directed=directed)


def _rises(values: np.ndarray) -> bool:
    return bool((values[1:] > values[:-1]).all())


def _merged(stored: Slices, runs: Iterable[Slices], weighted: bool) -> Iterator[Slices]:
    """Both sets of edges. One that is in both counts once, or with the sum of its weights."""
    end = np.iinfo(np.int64).max
    for run in runs:
        if len(stored.number) and len(run.number):
            stop = min(stored.number[-1], run.number[-1]) + 1
            parts = [each.between(0, stop) for each in (stored, run)]
            columns = zip(*((part.edge_numbers(), *part[2:]) for part in parts), strict=True)
            number, source, target, weight = map(np.concatenate, columns)
            with np.errstate(over="ignore"):  # an infinite sum is refused when it is written
                both = slices_from_edges(
                    number, source, target, weight if weighted else None, directed=True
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
