"""Writing measured tables into the generated part of a docs page."""

import platform
import re
from contextlib import suppress
from pathlib import Path

from benchmarks.harness import Table

BEGIN, END = "<!-- generated: begin -->", "<!-- generated: end -->"


def markdown(table: Table) -> str:
    lines = [table.columns, ["---"] * len(table.columns), *table.rows] if table.rows else []
    grid = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    picture = table.picture and f"![{table.title}](figures/{table.picture})"
    return "\n\n".join(filter(None, [f"### {table.title}", table.method, grid, picture]))


def rewrite(page: Path, generated: str) -> None:
    before, rest = page.read_text(encoding="utf-8").split(BEGIN)
    page.write_text(f"{before}{BEGIN}\n{generated}\n{END}{rest.split(END)[1]}", encoding="utf-8")


def machine() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()
