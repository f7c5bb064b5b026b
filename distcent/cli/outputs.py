"""Where a result goes: checked before the run, written after it."""

import logging
import sys
from argparse import Namespace
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from distcent.cli.display import show_table, standard_output
from distcent.errors import InputError
from distcent.io.atomic import real_path, whole_file
from distcent.io.paths import expand
from distcent.io.results import FORMATS, check_destination, write_csv, write_result
from distcent.network import EvolvingNetwork

log = logging.getLogger(__name__)

_PICTURES = (".png", ".svg", ".pdf")


def writes_store(arguments: Namespace) -> bool:
    output = getattr(arguments, "output", Path())
    return arguments.command == "trajectory" and output.suffix.lower() == ".zarr"


def _pictures(arguments: Namespace) -> dict[str, Path]:
    return {name: getattr(arguments, name) for name in ("plot", "plot_degree") if name in arguments}


def check_outputs(arguments: Namespace) -> None:
    pictures = list(_pictures(arguments).values())
    if pictures and getattr(arguments, "scores", "marginal") != "marginal":
        raise InputError("Only marginal scores can be plotted. Leave out --scores or the plot.")
    if writes_store(arguments):
        if pictures:
            raise InputError("--plot needs the scores as a table. Use it without -o FILE.zarr.")
        return
    if "overwrite" in arguments:
        raise InputError("--overwrite applies only with -o FILE.zarr. Leave it out.")
    if pictures and not find_spec("matplotlib"):
        raise InputError("Plots need Matplotlib. Install it: pip install matplotlib")
    destinations = [(picture, _PICTURES) for picture in pictures]
    if "output" in arguments:
        destinations.append((arguments.output, FORMATS))
    inputs = [file for name in arguments.input for file in expand(name)]
    taken = {real_path(name) for name in [*inputs, getattr(arguments, "node_list", "-")]}
    for path, formats in destinations:
        check_destination(path, formats)
        if real_path(path) in taken:
            raise InputError(f"{path} is also an input or another output. Choose another name.")
        taken.add(real_path(path))


def deliver(result: pd.DataFrame, network: EvolvingNetwork, arguments: Namespace) -> None:
    """The numbers go first, so that a picture that fails cannot lose them."""
    exact = "exact_labels" in arguments
    if "output" in arguments:
        write_result(result, arguments.output, exact_labels=exact)
        log.info("Wrote %s.", arguments.output)
    else:
        with standard_output():
            if sys.stdout.isatty():
                show_table(result)
            else:
                write_csv(result, sys.stdout, exact_labels=exact)
    for option, path in _pictures(arguments).items():
        _draw(result, network, option, path)
        log.info("Wrote %s.", path)


def _draw(result: pd.DataFrame, network: EvolvingNetwork, option: str, path: Path) -> None:
    from matplotlib.figure import Figure  # not pyplot, which would look for a screen

    from distcent import plot

    figure = Figure(**plot.FIGURE)
    ax = figure.add_subplot()
    if option == "plot_degree":
        plot.against_degree(result, network, ax=ax)
    elif "rank" in result:
        plot.ranking(result, ax=ax)
    elif result.index.name == "slice":
        plot.timeline(result, ax=ax)
    else:
        plot.trajectories(result, ax=ax)
    with whole_file(path) as partial:
        figure.savefig(partial, dpi=150, format=path.suffix[1:].lower())
