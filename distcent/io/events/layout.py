"""Find a text file's separator, header and first row from the lines at its top."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from distcent.errors import InputError
from distcent.io.events import names
from distcent.io.events.rows import COMMENT_MARKS, SPACES, split_line, split_rows
from distcent.io.events.table import PADDING, shown

MAX_COLUMNS = 4096
SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", SPACES: "space"}

_SAMPLE_ROWS = 300
_NUMBER = re.compile(r"[+-]?[\d.,]*\d([eE][+-]?\d+)?")
_NUMBER_OR_DATE = re.compile(r"(<\[|[+-]|\.|([A-Za-z]{3,9}[,. -]+){1,2})?\d.*")
_LATE_TIME = re.compile(r"\d{9,}(\.\d+)?|.*\d[-/:].*")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!)")


class _Row(NamedTuple):
    position: int
    cells: list[str]


@dataclass(frozen=True)
class Layout:
    separator: str
    width: int
    header: list[str] | None
    skip: int  # lines above the first row
    numbered: bool  # the first column holds numbers, so that # cannot begin a label

    def is_comment(self, line: str, cells: list[str] | None) -> bool:
        """A line that begins with # is an event only if it reads as one, as with a hashtag."""
        line = line.lstrip()
        if not line.startswith(COMMENT_MARKS) or _SPREADSHEET_ERROR.match(line):
            return False
        return self.numbered or cells is None or len(cells) != self.width or not _tagged(cells)


def _tagged(cells: list[str]) -> bool:
    return bool(re.match(r"\s*[#%]\w", cells[0])) and any(map(_NUMBER_OR_DATE.fullmatch, cells[1:]))


def find_layout(
    name: str, lines: list[str], separator: str | None, header: bool | None
) -> Layout | None:
    """None if there are no rows at all."""
    if separator is not None:
        separator = _given_separator(separator)
    if lines and (declared := re.fullmatch(r'"?sep=([^\w"])"?[,;\t]*', lines[0])):  # for Excel
        separator, lines = separator or declared[1], ["", *lines[1:]]
    content = [at for at, line in enumerate(lines) if line.strip() and line[0] not in COMMENT_MARKS]
    lines = lines[: content[_SAMPLE_ROWS] if len(content) > _SAMPLE_ROWS else 20 * _SAMPLE_ROWS]
    tables = {mark: _rows(lines, mark) for mark in ([separator] if separator else SEPARATORS)}
    separator = _best_separator(tables)
    rows = tables[separator]
    if not rows:
        if any('"' in lines[at] for at in content[:_SAMPLE_ROWS]):
            raise InputError(f"{name}, line {content[0] + 1}: a quote is not closed. Close it.")
        return None
    width = _usual_width(rows)[0]
    if not 3 <= width <= MAX_COLUMNS:
        top = "\n".join("  " + shown(lines[row.position], 80)[1:-1] for row in rows[:5])
        raise InputError(
            f"{name} has {width:,} column{'s' * (width > 1)}, but an event file has a source, a "
            f"target and a time, and at most {MAX_COLUMNS:,} columns. If another character "
            f"separates them, give it as --separator.\nThe first rows:\n{top}"
        )
    full = [row.cells for row in rows if len(row.cells) == width]
    numbered = _mostly(_NUMBER, [cells[0] for cells in full])
    if numbered:
        rows = [row for row in rows if not row.cells[0].startswith(COMMENT_MARKS)] or rows
    titles, skip = _find_header(name, rows, full, header)
    if titles is None and header is not False:
        titles = _commented_header(lines[:skip], separator, width)
    if titles is not None:
        titles = _aligned(titles, full[-1], separator)
    if lines[0].startswith("%%MatrixMarket"):  # its first row gives the matrix's size
        skip = rows[0].position + 1
    return Layout(separator, width, titles, skip, numbered)


def _given_separator(text: str) -> str:
    by_name = {word: mark for mark, word in SEPARATORS.items()} | {"\\t": "\t"}
    separator = by_name.get(text, text)
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
        raise InputError(
            f"--separator {shown(text)} cannot be used. Give one character, or tab or space."
        )
    return separator


def _rows(lines: list[str], separator: str) -> list[_Row]:
    rows = (
        _Row(position, [cell.strip(PADDING) for cell in cells])
        for position, cells in split_rows(lines, separator)
        if cells
    )
    return [
        row
        for row in rows
        if not lines[row.position].lstrip().startswith(COMMENT_MARKS)
        or _tagged(row.cells)
        or _SPREADSHEET_ERROR.match(row.cells[0])
    ]


def _usual_width(rows: list[_Row]) -> tuple[int, int]:
    """The commonest number of cells in rows that could be events, and how many rows have it."""
    events = [row for row in rows if any(map(_NUMBER_OR_DATE.fullmatch, row.cells))]
    counts = Counter(len(row.cells) for row in events or rows)
    wide = {width: count for width, count in counts.items() if width >= 3}
    if 4 * sum(wide.values()) >= counts.total():
        counts = Counter(wide)
    width = max(counts, key=lambda width: (counts[width], width), default=0)
    return width, counts[width] if events else 0


def _best_separator(tables: dict[str, list[_Row]]) -> str:
    """The first in order of preference that splits most rows alike. Labels may hold the others."""
    usual = {mark: _usual_width(rows) for mark, rows in tables.items()}
    wide = [mark for mark in tables if usual[mark][0] >= 3]
    if not wide:
        return max(tables, key=lambda mark: (mark != SPACES and usual[mark][0] > 1, usual[mark]))
    most = max(usual[mark][1] for mark in wide)
    best = next(mark for mark in wide if usual[mark][1] >= 0.6 * most)
    # KONECT puts a space between the two nodes and tabs between the other columns.
    if best == "\t" and all(re.fullmatch(r"\d+ \d+", row.cells[0]) for row in tables[best]):
        return SPACES if SPACES in wide else best
    return best


def _mostly(pattern: re.Pattern[str], cells: list[str]) -> bool:
    return 2 * sum(bool(pattern.fullmatch(cell)) for cell in cells) >= len(cells)


def _find_header(
    name: str, rows: list[_Row], full: list[list[str]], wanted: bool | None
) -> tuple[list[str] | None, int]:
    """The column names if there are any, and the number of lines above the first event."""
    width = len(full[0])
    columns = [[cells[at] for cells in full] for at in range(width)]
    numeric = [at for at in range(width) if _mostly(_NUMBER_OR_DATE, columns[at])]

    def is_event(cells: list[str]) -> bool:
        filled = [cell for cell in cells if cell]
        if len(filled) > 1 and all(map(_NUMBER.fullmatch, filled)):
            return True
        like = [at for at in numeric if at < len(cells) and _NUMBER_OR_DATE.fullmatch(cells[at])]
        fits = len(cells) == width and len(filled) >= 3
        return fits and bool(like) and (len(like) == len(numeric) or names.known(cells) < 2)

    first = next((at for at, row in enumerate(rows) if is_event(row.cells)), len(rows))
    above = rows[:first]
    if wanted is not False:
        named = max(reversed(above[:100]), key=lambda row: names.known(row.cells), default=None)
        if named and names.known(named.cells) >= 2 and len(named.cells) >= 3:
            return named.cells, named.position + 1
        # A named row may follow a title that happens to read like an event.
        for row in rows[first : first + 5]:
            if not is_event(row.cells) and names.known(row.cells) == 3 and not above and first == 0:
                if not any(map(_NUMBER.fullmatch, rows[0].cells[:2])):
                    return row.cells, row.position + 1
    # Text above the events is a title, unless it is as wide as they are or uses their labels.
    labels = {cell for row in rows[first:] for cell in row.cells if cell}
    for row in above:
        filled = sum(map(bool, row.cells))
        if labels.intersection(row.cells) and filled > 1 and not wanted:
            if (
                wanted is None
                and len(row.cells) != width
                and len(labels.intersection(row.cells)) < 2
            ):
                continue
            return None, row.position
    if above and sum(map(bool, above[-1].cells)) >= 3 and len(above[-1].cells) >= width - 2:
        row = above[-1] if first < len(rows) else above[0]
        if wanted is False:
            return None, row.position
        if len(row.cells) <= width:
            return row.cells, row.position + 1
    row = rows[first] if first < len(rows) else rows[0]
    counting = [cell for cell in row.cells if cell] in (
        [str(at) for at in range(count)] for count in (width, width - 1) if count >= 3
    )
    # pandas writes 0, 1, 2 above columns that have no names.
    if wanted or (
        wanted is None and counting and any(_mostly(_LATE_TIME, cells) for cells in columns)
    ):
        return row.cells, row.position + 1
    return None, row.position


def _commented_header(lines: list[str], separator: str, width: int) -> list[str] | None:
    for line in reversed(lines):
        for mark in dict.fromkeys([separator, ",", SPACES]):
            cells = split_line(line.lstrip("#% \t"), mark) or []
            cells = [cell.strip(PADDING) for cell in cells]
            if len(cells) == width and names.known(cells) == 3:
                return cells
    return None


def _aligned(header: list[str], cells: list[str], separator: str) -> list[str]:
    """One name for each cell of a row."""
    header = list(header)
    if separator == SPACES:  # a date and its clock stand under one name
        for position, cell in enumerate(cells):
            if len(header) < len(cells) and re.fullmatch(r"(?i)\d\d?:\d\d.*|[ap]m", cell):
                header.insert(position, "")
    if len(header) == len(cells) - 1 and cells[0].isdecimal() and cells[-1]:
        header.insert(0, "")  # R gives its row numbers no name
    return (header + [""] * len(cells))[: len(cells)]
