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
    **parameters: float,
) -> EvolvingNetwork:
    """Draw an unweighted network whose nodes are labelled 0 to n − 1.

    Args:
        model: "preferential-attachment", "range-dependent", "triadic-closure", "agenda-setter"
            or "skewed".
        nodes, slices: The size. Each model has its own default.
        seed: The same seed gives the same network, in memory or in a store.
        store: Write the slices here as they are drawn, and return the lazy network.
        overwrite: Replace an existing store.
        parameters: The model's own, listed in docs/models.md.

    >>> network = generate("preferential-attachment", nodes=50, slices=3, seed=1)
    >>> network.n_nodes, network.n_slices, network.directed
    (50, 3, False)
    """
    family = _configure(model, {"nodes": nodes, "slices": slices, **parameters})
    check_whole("seed", seed, 0)
    _check_memory(family, streamed=store is not None)
    labels, axis = pd.RangeIndex(family.nodes), TimeAxis(family.slices)
    runs = _runs(family, seed)
    if store is None:
        source = MemorySlices(join_slices(list(runs)))
        return EvolvingNetwork(labels, axis, source, directed=family.directed, weighted=False)

    from distcent.io.store import open_zarr, write_store  # zarr is slow to import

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
