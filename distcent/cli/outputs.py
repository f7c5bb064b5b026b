"""Where a result goes: checked before the run, written after it."""

import logging
import sys
from argparse import Namespace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from distcent.catalog import NODES, PARTS, STEPS, Shape
from distcent.cli.display import standard_output
from distcent.disk.atomic import real_path, whole_file
from distcent.disk.paths import expand
from distcent.errors import InputError
from distcent.io.results import FORMATS, GRAPH_FORMATS, check_destination, write_csv, write_result
from distcent.options import showing
from distcent.options.kinds import FLAGS, given

log = logging.getLogger(__name__)

_PICTURES = (".png", ".svg", ".pdf")
_INPUT_FILES = ("node_list", "groups", "cluster", "scheduler_file")


def writes_store(arguments: Namespace) -> bool:
    output = getattr(arguments, "output", Path())
    return arguments.command == "trajectory" and output.suffix.lower() == ".zarr"


def _pictures(arguments: Namespace) -> dict[str, Path]:
    return {name: getattr(arguments, name) for name in ("plot", "plot_degree") if name in arguments}


def check_outputs(shape: Shape, arguments: Namespace) -> None:
    pictures = list(_pictures(arguments).values())
    if pictures and not shape.plot:
        raise InputError("Only marginal scores can be plotted. Leave out --scores or the plot.")
    if "plot_degree" in arguments and shape != NODES:
        raise InputError("--plot-degree needs one score for each node. Leave it out, or --every.")
    if "highlight" in arguments and not pictures:
        raise InputError("--highlight marks nodes in a plot. Add --plot FILE, or leave it out.")
    if writes_store(arguments):
        if pictures:
            raise InputError("--plot needs the scores as a table. Use it without -o FILE.zarr.")
        return
    if "overwrite" in arguments:
        raise InputError("--overwrite applies only with -o FILE.zarr. Leave it out.")
    if pictures and not find_spec("matplotlib"):
        raise InputError("Plots need Matplotlib. Install it: pip install matplotlib")
    destinations: list[tuple[Path, tuple[str, ...]]] = [
        (picture, _PICTURES) for picture in pictures
    ]
    if "output" in arguments:
        if _is_graph_file(arguments.output) and not shape.is_graph:
            raise InputError(
                f"{arguments.output} would be a graph, which holds only one row for each node or "
                f"edge. End its name with one of {', '.join(FORMATS)}."
            )
        destinations.append((arguments.output, FORMATS + (GRAPH_FORMATS if shape.is_graph else ())))
    inputs: list[str | Path] = [file for name in arguments.input for file in expand(name)]
    inputs += [getattr(arguments, name) for name in _INPUT_FILES if name in arguments]
    inputs += [x for name in FLAGS for x in getattr(arguments, name, []) if isinstance(x, Path)]
    taken = set(map(real_path, inputs))
    for path, formats in destinations:
        check_destination(path, formats)
        if real_path(path) in taken:
            raise InputError(f"{path} is also an input or another output. Choose another name.")
        taken.add(real_path(path))


def _is_graph_file(path: Path) -> bool:
    return path.suffix.lower() in GRAPH_FORMATS


def deliver(result: pd.DataFrame, shape: Shape, network: Any, arguments: Namespace) -> None:
    exact = "exact_labels" in arguments
    if "output" in arguments:
        if _is_graph_file(arguments.output):
            from distcent.io.graph_results import write_graph  # its XML module is slow to import

            write_graph(result, network, arguments.output)
        else:
            write_result(result, arguments.output, exact_labels=exact)
        log.info("Wrote %s.", arguments.output)
        return
    with standard_output():
        if sys.stdout.isatty():
            from distcent.cli.tables import show_table, with_times

            show_table(with_times(result, network) if shape == PARTS else result, shape)
        else:
            write_csv(result, sys.stdout, exact_labels=exact)


def draw(
    result: pd.DataFrame, shape: Shape, network: Any, arguments: Namespace, where: dict[str, Any]
) -> None:
    for option, path in _pictures(arguments).items():
        from matplotlib.figure import Figure  # not pyplot, which would look for a screen

        from distcent import plot

        figure = Figure(**plot.FIGURE)
        style = {"ax": figure.add_subplot(), **given(arguments, showing.HIGHLIGHT)}
        if option == "plot_degree":
            plot.against_degree(result, network, **style)
        elif shape == STEPS:
            plot.best_group(result, network, **style, **where)
        elif shape == PARTS:
            plot.explanation(result, network, **style)
        else:
            getattr(plot, str(shape.plot))(result, **style)
        with whole_file(path) as partial:
            figure.savefig(partial, dpi=150, format=path.suffix[1:].lower())
        log.info("Wrote %s.", path)
