"""Rerun the paper's experiments, and rewrite the generated part of docs/paper.md."""

import argparse
import os
from collections.abc import Iterator

from benchmarks.harness import DOCS, Table, one_core
from benchmarks.pages import machine, markdown, rewrite
from benchmarks.paper import figures
from benchmarks.paper.tables import timing_tables


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument(
        "--rows",
        choices=["ends", "all", "quick"],
        default="ends",
        help="of each table: the paper's first and last (default), all ten, or a few small ones",
    )
    parser.add_argument("--limit", type=float, default=60, help="seconds for one cell (60)")
    arguments = parser.parse_args()
    command = f"{parser.prog} --rows {arguments.rows} --limit {arguments.limit:g}"
    parts = [f"Written by `{command}`, on one core of {machine()}."]
    with one_core():
        for table in _experiments(arguments.rows, arguments.limit):
            parts.append(markdown(table))
            print(parts[-1], end="\n\n", flush=True)
    rewrite(DOCS / "paper.md", "\n\n".join(parts))


def _experiments(rows: str, limit: float) -> Iterator[Table]:
    yield figures.agenda_setter(DOCS / "figures")
    if "DISTCENT_SHARED" in os.environ:
        yield figures.call_network(DOCS / "figures")
        yield figures.stopping_rules()
    else:
        why = "Skipped: set DISTCENT_SHARED to a folder that holds data/vast_calls.csv."
        yield Table("Figure 2: the call network", why, [], [])
    yield from timing_tables(rows, limit)


if __name__ == "__main__":
    main()
