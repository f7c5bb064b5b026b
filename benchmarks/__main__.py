"""Run the benchmarks, one process each, and write their tables into the docs."""

import argparse
import multiprocessing
import os
import re
import time
import traceback
import warnings
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module

from benchmarks.harness import DOCS, Table, duration, note
from benchmarks.pages import END, machine, markdown, rewrite
from distcent import DistcentWarning
from distcent.cluster.capacity import local_cores

SECTIONS = [
    *("betweenness", "shapes", "groups", "reasons", "clocks", "scaling", "roofline"),
    *("projection", "estimates", "large_slices", "forums", "centrality", "out_of_core"),
    *("scheduling", "ingest", "startup"),
]
NAMES = [*SECTIONS, "outbreaks"]
PAGE = DOCS / "performance.md"


def save(name: str, text: str) -> None:
    """Replace one benchmark's tables, and keep those of the others."""
    if name not in SECTIONS:
        return rewrite(DOCS / f"{name}.md", text)
    _, *parts = re.split(r"<!-- (\w+) -->", PAGE.read_text(encoding="utf-8").split(END)[0])
    sections = dict(zip(parts[::2], parts[1::2], strict=True)) | {name: text}
    body = [f"<!-- {key} -->\n{sections[key].strip()}" for key in SECTIONS if key in sections]
    rewrite(PAGE, "\n\n".join([f"Measured on {local_cores()} cores of an {machine()}.", *body]))


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}; all by default")
    parser.add_argument("--quick", action="store_true", help="small sizes; write nothing")
    parser.add_argument("--rows", nargs="*", help="only these rows of one benchmark; write nothing")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"no such benchmark: {', '.join(unknown)}")
    if options.rows is not None:
        if len(options.names) != 1:
            parser.error("--rows needs the name of one benchmark")
        [name] = options.names
        known = getattr(import_module(f"benchmarks.{name}"), "ROWS", ())
        if not options.rows or set(options.rows) - set(known):
            parser.error(f"{name} has these rows to choose from: {', '.join(known) or 'none'}")
    return options


def measure_apart(name: str, quick: bool, rows: list[str] | None) -> list[Table]:
    measure = import_module(f"benchmarks.{name}").measure
    with ProcessPoolExecutor(
        1,
        multiprocessing.get_context("spawn"),
        initializer=warnings.simplefilter,  # the default α is timed on purpose
        initargs=("ignore", DistcentWarning),
    ) as process:
        if rows is None:
            return process.submit(measure, quick).result()
        return [table for table in process.submit(measure, quick, rows).result() if table.rows]


def main() -> None:
    options, failed = parse_options(), []
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    for name in options.names or NAMES:
        began = time.perf_counter()
        try:
            text = "\n\n".join(map(markdown, measure_apart(name, options.quick, options.rows)))
        except Exception:  # the other benchmarks are still worth having
            traceback.print_exc()
            failed.append(name)
        else:
            print(text, end="\n\n", flush=True)
            if not options.quick and not options.rows:
                save(name, text)
        note(f"{name} took {duration(time.perf_counter() - began)}.")
    if failed:
        raise SystemExit(f"These failed, and their tables were left alone: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
