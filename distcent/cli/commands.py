"""What each command does. Each imports only the parts of the library that it uses."""

import logging
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import distcent
from distcent.catalog import COMMANDS, GROUPS
from distcent.cli.display import show_facts, standard_output
from distcent.cli.outputs import check_outputs, deliver, draw, writes_store
from distcent.errors import InputError
from distcent.io.results import iso_times, to_json
from distcent.io.stored import open_zarr
from distcent.network import EvolvingNetwork
from distcent.options import reading, running, storing
from distcent.options.kinds import FLAGS, flag, given
from distcent.runtime.progress import DryRun, Reporter
from distcent.store import is_store

log = logging.getLogger(__name__)


def run(arguments: Namespace) -> None:
    others = {"info": _info, "ingest": _ingest, "generate": _generate}
    others.get(arguments.command, _measure)(arguments)


def _measure(arguments: Namespace) -> None:
    measure = COMMANDS[arguments.command]
    options = _with_listed_labels(given(arguments, measure.options))
    shape, where = measure.shape_with(options), _where(arguments)
    check_outputs(shape, arguments)
    if "windows" in options and not any(map(_names_store, arguments.input)):
        data = arguments.input  # to be read once for each window
        options |= _reading(arguments)
    else:
        data = _load(arguments)
        if "highlight" in arguments and shape != GROUPS and "groups" not in options:
            from distcent.measures.labelling import node_positions

            node_positions(data, arguments.highlight)  # refuses an unknown node before the run
    if writes_store(arguments):
        options |= {"store": arguments.output, **given(arguments, storing.OVERWRITE)}
    with suppress(DryRun), _hinting_at_files(arguments):
        result = getattr(distcent, measure.name)(data, **options | where)
        if writes_store(arguments):
            log.info("Wrote %s.", arguments.output)
        else:
            # The table goes first, so that a picture cannot lose the numbers.
            deliver(result, shape, data, arguments)
            draw(result, shape, data, arguments, where)


def _with_listed_labels(options: dict[str, Any]) -> dict[str, Any]:
    """Put the labels of each ``@FILE`` in its place."""
    for name in options.keys() & FLAGS:
        lists = (_read_node_list(x) if isinstance(x, Path) else [x] for x in options[name])
        options[name] = list(chain.from_iterable(lists))
    return options


@contextmanager
def _hinting_at_files(arguments: Namespace) -> Iterator[None]:
    """An unknown label that starts with @ may have been meant for a file."""
    try:
        yield
    except InputError as error:
        for label in chain.from_iterable(getattr(arguments, name, []) for name in FLAGS):
            if isinstance(label, str) and label[0] == "@" and f"no node {label!r}" in str(error):
                raise InputError(f"{error} Nor is there a file {label[1:]!r}.") from None
        raise


def _info(arguments: Namespace) -> None:
    from distcent.measures.alpha import DEFAULT_ALPHA_FACTOR, derived_alpha, max_spectral_radius
    from distcent.runtime.run import Run

    network = _load(arguments)
    with Run() as local:
        found = max_spectral_radius(network, local)
    ends = network.axis.starts(np.array([0, network.n_slices - 1]))
    first, last = (iso_times(ends) if isinstance(ends, pd.DatetimeIndex) else ends).tolist()
    facts = {
        "nodes": network.n_nodes,
        "slices": network.n_slices,
        "empty_slices": network.n_slices - len(network.slice_index()[0]),
        "edges": network.n_edges,
        "directed": network.directed,
        "weighted": network.weighted,
        **({"travel_times": True} if network.has_travel_times else {}),
        "window": network.window,
        "first_slice": first,
        "last_slice": last,
        "spectral_radius": found.radius,
        "spectral_radius_slice": found.slice,
        "alpha_limit": 1 / found.radius if found.radius else None,
        "alpha": derived_alpha(found, DEFAULT_ALPHA_FACTOR),
        "dropped": network.dropped,
    }
    with standard_output():
        if "json" in arguments:
            print(to_json(facts, indent=2))
        else:
            show_facts(facts)


def _ingest(arguments: Namespace) -> None:
    if stores := list(filter(is_store, arguments.events)):
        raise InputError(f"{stores[0]} is already a store. Name the event files, then the store.")
    network = distcent.ingest(
        arguments.events,
        arguments.store,
        **given(arguments, storing.OVERWRITE, storing.APPEND),
        **_reading(arguments),
    )
    _report_store(arguments.store, network)


def _generate(arguments: Namespace) -> None:
    options = given(arguments, storing.MODEL, storing.OVERWRITE)
    network = distcent.generate(arguments.model, store=arguments.store, **options)
    _report_store(arguments.store, network)


def _report_store(store: str, network: EvolvingNetwork) -> None:
    sizes = f"{network.n_nodes:,} nodes, {network.n_slices:,} slices, {network.n_edges:,} edges"
    log.info("Wrote %s: %s.", store, sizes)


def _load(arguments: Namespace) -> EvolvingNetwork:
    stores = [name for name in arguments.input if _names_store(name)]
    if not stores:
        from distcent.io.events import read_files

        is_meant = "strict" in arguments or getattr(arguments, "alpha", None) == 0
        return read_files(arguments.input, _reading(arguments) | {"advise_window": not is_meant})
    if len(arguments.input) > 1:
        other = arguments.input[arguments.input[0] == stores[0]]
        raise InputError(
            f"{stores[0]} is a store, which must be the only input, but {other} was given too. "
            "Leave that out; in a list such as --nodes a,b use commas."
        )
    network = open_zarr(stores[0])
    if unused := given(arguments, reading.COLUMNS, reading.SLICING, reading.LAYOUT):
        raise InputError(
            f"{stores[0]} is a store, already read and sliced, so it cannot take "
            f"{', '.join(map(flag, unused))}. Leave that out, or ingest the events again."
        )
    return network


def _names_store(name: str) -> bool:
    return name.partition("?")[0].rstrip("/").endswith(".zarr") or is_store(name)


def _reading(arguments: Namespace) -> dict[str, Any]:
    options = given(arguments, reading.COLUMNS, reading.SLICING, reading.LAYOUT)
    if options.pop("undirected", False):  # otherwise a store that grows keeps its own
        options["directed"] = False
    if "node_list" in options:
        options["nodes"] = _read_node_list(options.pop("node_list"))
    return options | {"progress": "quiet" not in arguments and sys.stderr.isatty()}


def _read_node_list(path: Path) -> list[str]:
    try:
        lines = path.read_text(encoding="utf-8-sig").split("\n")
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"Cannot read the node list {path} ({getattr(error, 'strerror', 'it is not UTF-8')}). "
            "Give a UTF-8 text file with one label a line."
        ) from error
    return [label for line in lines if (label := line.strip())]


def _where(arguments: Namespace) -> dict[str, Any]:
    return {"workers": "auto", **given(arguments, running.WHERE), "progress": _reporter(arguments)}


def _reporter(arguments: Namespace) -> Reporter | bool:
    if "dry_run" not in arguments:
        return "quiet" not in arguments
    from distcent.runtime.terminal import TerminalReporter

    return TerminalReporter(dry_run=True)
