"""Split lines into cells one at a time: for the top of a file, and for irregular stretches."""

import re
from collections.abc import Iterator
from functools import cache

from distcent.io.events.table import PADDING

SPACES = " "  # the separator that stands for any run of spaces and tabs
COMMENT_MARKS = ("#", "%")
MAX_QUOTED_LINES = 200  # that one quoted cell may run over


def split_rows(lines: list[str], separator: str) -> Iterator[tuple[int, list[str] | None]]:
    """The position and cells of each row that is not blank; None where a quote is left open."""
    blank = PADDING + separator + "\x1a"
    resume = 0
    for position, line in enumerate(lines):
        if position < resume or not line.strip(blank):
            continue
        cells = split_line(line, separator)
        if cells is None and not line.startswith(COMMENT_MARKS):
            for last in range(position + 1, min(position + MAX_QUOTED_LINES, len(lines))):
                line += "\n" + lines[last]
                if lines[last].count('"') % 2:
                    cells = split_line(line, separator, strict=True)
                    resume = last + 1 if cells else 0
                    break
        if cells is None or any(cells):
            yield position, cells


def split_line(line: str, separator: str, *, strict: bool = False) -> list[str] | None:
    """Quotes are special only around a whole cell. ``strict`` allows them nowhere else."""
    if '"' not in line:
        if separator != SPACES:
            return line.split(separator)
        return [cell for cell in line.replace("\t", " ").split(" ") if cell]
    if separator == SPACES:
        line = line.strip(" \t")
    cells, position = [], 0
    while found := _cell(separator).match(line, position):
        quoted, bare, end = found.groups()
        quotes = bare.count('"') if quoted is None else 0
        if quotes and (strict or (quotes % 2 and bare.lstrip().startswith('"'))):
            break
        cells.append(bare if quoted is None else quoted.replace('""', '"'))
        if not end:
            return cells
        position = found.end()
    return None


@cache
def _cell(separator: str) -> re.Pattern[str]:
    if separator == SPACES:
        return re.compile(r'(?:"((?:[^"]|"")*+)"|([^ \t]*+))([ \t]+|\Z)')
    mark = re.escape(separator)
    return re.compile(rf'(?: *+"((?:[^"]|"")*+)" *+|([^{mark}]*+))({mark}|\Z)')
