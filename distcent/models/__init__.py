"""Seeded synthetic networks."""

import os
from collections.abc import Iterator
from dataclasses import fields

import numpy as np
import pandas as pd
import psutil

from distcent.errors import InputError, ResourceError
from distcent.kernels.slices import Slices, join_slices, slices_from_edges
from distcent.models.families import MODELS, Model, check_whole
from distcent.network import EvolvingNetwork, MemorySlices
from distcent.options.storing import MODEL
from distcent.timeaxis import TimeAxis

BYTES_TO_DRAW_AN_EDGE = 100
BYTES_TO_HOLD_AN_EDGE = 32  # twice its size: the slices are joined once


def generate(
    model: str,
    *,
    nodes: int | None = None,
    slices: int | None = None,
    seed: int = 0,
    store: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    degree: int | None = None,
    probability: float | None = None,
    falloff: float | None = None,
    density: float | None = None,
    death: float | None = None,
    birth: float | None = None,
    closure: float | None = None,
    chains: int | None = None,
    events: int | None = None,
) -> EvolvingNetwork:
    """Draw an unweighted network whose nodes are labelled 0 to n − 1.

    Parameters
    ----------
    model
        ``"preferential-attachment"``, ``"range-dependent"``, ``"triadic-closure"``,
        ``"agenda-setter"`` or ``"skewed"``. docs/models.md has each one's law and defaults.
    nodes, slices
        The size.
    seed
        The same seed gives the same network, in memory or in a store.
    store
        A folder to write the slices to as they are drawn, so that they need not fit in memory.
    overwrite
        Replace the store that is there.
    degree
        Preferential attachment and the agenda setter: edges from a node in a slice.
    probability, falloff
        Range-dependent: nodes k apart are joined with chance ``probability * falloff**(k - 1)``.
    density, death, birth, closure
        Triadic closure: the chance of an edge at first, that one dies, that one is born, and what
        each common neighbour adds to that.
    chains
        Agenda setter: walks that node 0 starts.
    events
        Skewed: events for each node, over all the slices.

    Returns
    -------
    EvolvingNetwork
        In memory, or opened from ``store``.

    Raises
    ------
    InputError
        If a parameter is out of range, or belongs to another model.
    StoreError
        If ``store`` is a URL, or something is in the way.
    ResourceError
        If the network would not fit in memory.

    See Also
    --------
    from_matrices, from_networkx : For a model of your own.

    Examples
    --------
    >>> generate("range-dependent", nodes=4, slices=2, probability=1, falloff=0)  # two paths
    <EvolvingNetwork: 4 nodes, 6 edges (undirected), 2 slices from 0 to 1>
    """
    family = _configure(model, {name: value for name, value in locals().items() if name in MODEL})
    check_whole("seed", seed, 0)
    _check_memory(family, streamed=store is not None)
    labels, axis = pd.RangeIndex(family.nodes), TimeAxis(family.slices)
    runs = _runs(family, seed)
    if store is None:
        source = MemorySlices(join_slices(list(runs)))
        return EvolvingNetwork(labels, axis, source, directed=family.directed, weighted=False)

    from distcent.io.stored import open_zarr
    from distcent.store import write_store  # its codecs are slow to import

    write_store(
        store,
        runs,
        labels=labels,
        axis=axis,
        directed=family.directed,
        weighted=False,
        dropped={},
        overwrite=overwrite,
    )
    return open_zarr(store)


def _configure(model: str, parameters: dict) -> Model:
    if model not in MODELS:
        raise InputError(f"There is no model {model!r}. Choose from {', '.join(MODELS)}.")
    given = {name: value for name, value in parameters.items() if value is not None}
    given.pop("seed", None)
    known = [field.name for field in fields(MODELS[model])]
    if unknown := [name for name in given if name not in known]:
        raise InputError(
            f"The {model} model has no parameter {unknown[0]!r}. It takes {', '.join(known)}."
        )
    return MODELS[model](**given)


def _check_memory(family: Model, *, streamed: bool) -> None:
    available = psutil.virtual_memory().available
    drawing = BYTES_TO_DRAW_AN_EDGE * family.edges_per_slice + 8 * family.slices
    holding = 0 if streamed else BYTES_TO_HOLD_AN_EDGE * family.edges_per_slice * family.slices
    if drawing + holding > available:
        fix = "Ask for a smaller one" if drawing > available else "Stream it to disk with store="
        raise ResourceError(
            f"This network has about {family.edges_per_slice * family.slices:,.0f} edges and needs "
            f"{(drawing + holding) / 1e9:,.1f} GB, but {available / 1e9:,.1f} GB is free. {fix}."
        )


def _runs(family: Model, seed: int) -> Iterator[Slices]:
    for number, source, target in family.draw(np.random.default_rng(seed)):
        numbers = np.broadcast_to(number, source.shape)
        yield slices_from_edges(numbers, source, target, directed=family.directed)
