"""Rank the nodes and moments of an evolving network by walks that respect time's arrow."""

import logging
from importlib import import_module
from typing import Any

from distcent._version import __version__ as __version__

# Loaded on first use, so that `distcent --help` does not import the numerical stack.
# Editors and type checkers read the same names in __init__.pyi.
_EXPORTS = {
    "EvolvingNetwork": "network",
    "read_events": "io.events",
    "ingest": "io.ingest",
    "from_dataframe": "io.events",
    "from_matrices": "io.snapshots",
    "from_networkx": "io.snapshots",
    "open_zarr": "io.stored",
    "generate": "models",
    "nodal_betweenness": "measures.betweenness",
    "temporal_betweenness": "measures.betweenness",
    "edge_betweenness": "measures.betweenness",
    "group_betweenness": "measures.groups",
    "sensitivity": "measures.sensitivity",
    "explain": "measures.explanation",
    "routes": "measures.routes",
    "reach": "measures.reach",
    "significance": "measures.significance",
    "broadcast": "measures.centrality",
    "receive": "measures.centrality",
    "trajectory": "measures.trajectory",
    "communicability": "measures.communicability",
    "block_matrix": "measures.block_matrix",
    "supra": "measures.supra",
    "DistcentWarning": "errors",
    "DistcentError": "errors",
    "InputError": "errors",
    "StoreError": "errors",
    "ConvergenceError": "errors",
    "ResourceError": "errors",
    "ClusterError": "errors",
}
__all__ = list(_EXPORTS)

logging.getLogger(__name__).addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("distcent.plot")
    if name not in _EXPORTS:
        raise AttributeError(f"module 'distcent' has no attribute {name!r}")
    return getattr(import_module(f"distcent.{_EXPORTS[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
