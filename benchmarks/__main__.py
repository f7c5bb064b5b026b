"""Run the benchmarks, one process each, and write their tables into docs/performance.md."""

import argparse
import multiprocessing
import os
import re
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module

from benchmarks.harness import DOCS
from benchmarks.pages import END, machine, markdown, rewrite

NAMES = [
    *("betweenness", "scaling", "roofline", "projection", "estimates"),
    *("centrality", "out_of_core", "ingest", "startup"),
]
PAGE = DOCS / "performance.md"


def save(name: str, text: str) -> None:
    """Replace one benchmark's tables, and keep those of the others."""
    _, *parts = re.split(r"<!-- (\w+) -->", PAGE.read_text(encoding="utf-8").split(END)[0])
    sections = dict(zip(parts[::2], parts[1::2], strict=True)) | {name: text}
    body = [f"<!-- {key} -->\n{sections[key].strip()}" for key in NAMES if key in sections]
    rewrite(PAGE, "\n\n".join([f"Measured on {os.cpu_count()} cores of an {machine()}.", *body]))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}; all by default")
    parser.add_argument("--quick", action="store_true", help="small sizes; write nothing")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"no such benchmark: {', '.join(unknown)}")
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    for name in options.names or NAMES:
        measure = import_module(f"benchmarks.{name}").measure
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            tables = process.submit(measure, options.quick).result()
        text = "\n\n".join(map(markdown, tables))
        print(text, end="\n\n", flush=True)
        if not options.quick:
            save(name, text)


if __name__ == "__main__":
    main()
