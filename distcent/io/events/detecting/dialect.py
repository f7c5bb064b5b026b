"""Find a text file's separator, header and first row from the lines at its top."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from distcent.errors import InputError
from distcent.io.events.detecting import names
from distcent.io.events.parsing.rows import COMMENT_MARKS, SPACES, split_line, split_rows
from distcent.io.events.table import PADDING, SPREADSHEET_ERRORS, shown
from distcent.text import counted

MAX_COLUMNS = 4096
SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", SPACES: "space"}
MATRIX_MARKET = re.compile("%+MatrixMarket", re.IGNORECASE)  # many files have only one %

_SAMPLE_ROWS = 200
_NUMBER = re.compile(r"[+-]?[\d.,]*\d([eE][+-]?\d+)?")
_NUMBER_OR_DATE = re.compile(r"(<\[|[+-]|\.|([A-Za-z]{3,9}[,. -]+){1,2})?\d")  # as it begins
_CLOCK_PART = re.compile(r"(?i)\d\d?:\d\d.*|[ap]m|[+-]\d\d:?\d\d|utc")
_SERIAL = re.compile(r"\d+|(?<![A-Za-z])[A-Za-z]$")
_REAL_TIME = re.compile(r"\d{9}|\d+[-/:]\d")


class TooFewColumns(InputError):
    """For a source, a target and a time."""


class _Row(NamedTuple):
    position: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


@dataclass(frozen=True)
class Dialect:
    separator: str
    width: int
    header: list[str] | None
    skip: int  # lines above the first row
    numbered: bool  # the first column holds numbers, so that # cannot begin a label

    def is_comment(self, line: str, cells: list[str] | None) -> bool:
        fits = cells is not None and len(cells) == self.width and not self.numbered
        return _is_comment(line, cells if fits else None)


def _is_comment(line: str, cells: list[str] | None) -> bool:
    """A line that begins with # is an event only if it reads as one, as with a hashtag."""
    line = line.lstrip()
    if not line.startswith(COMMENT_MARKS) or line.startswith(SPREADSHEET_ERRORS):
        return False
    if not cells or not re.match(r".\w", line):
        return True
    two_tags = len(cells) == 2 and re.match(r"#\w", cells[1])
    return not (two_tags or any(map(_NUMBER_OR_DATE.match, cells[1:])))


def find_dialect(
    name: str, lines: list[str], separator: str | None, header: bool | None, *, timed: bool
) -> Dialect | None:
    """None if there are no rows at all. Unless ``timed``, two columns of any text will do."""
    if declared := re.fullmatch(r'"?sep=([\t,;|:])"?[,;\t]*', lines[0]):  # Excel's own hint
        separator, lines = separator or declared[1], ["", *lines[1:]]
    top = "\n".join(lines[: 50 * _SAMPLE_ROWS])
    marks = [separator] if separator else [m for m in SEPARATORS if m in top or m == SPACES]
    tables = {mark: _rows(lines, mark) for mark in marks}
    separator = _best_separator(name, tables, timed)
    rows = tables[separator]
    if not rows:
        for position, line in enumerate(lines):
            if not _is_comment(line, None) and split_line(line, separator) is None:
                raise InputError(f"{name}, line {position + 1}: a quote is not closed. Close it.")
        return None
    width = _usual_width(rows, timed)[0]
    if not _fewest_columns(timed) <= width <= MAX_COLUMNS:
        top = "\n".join("  " + shown(lines[row.position], 80)[1:-1] for row in rows[:5])
        needs = "an event file has a source, a target and a time" if timed else "it needs two"
        hint = " If each file is one slice, give --snapshots." if width == 2 else ""
        raise (TooFewColumns if width == 2 else InputError)(
            f"{name} has {counted(width, 'column')}, but {needs}, and at most "
            f"{MAX_COLUMNS:,} columns. If another character separates them, give it as --separator."
            f"{hint}\nThe first rows:\n{top}"
        )
    full = [row.cells for row in rows if len(row.cells) == width]
    numbered = _mostly([bool(_NUMBER.fullmatch(cells[0])) for cells in full])
    dialect = Dialect(separator, width, None, 0, numbered)
    rows = [row for row in rows if not dialect.is_comment(lines[row.position], row.cells)] or rows
    if MATRIX_MARKET.match(lines[0]):  # its first row gives the matrix's size
        return Dialect(separator, width, None, rows[0].position + 1, numbered)
    top_row, is_header = (_top_row if timed else _top_row_untimed)(rows, full, header)
    titles = top_row.cells if is_header else None
    if titles is None and header is None:
        titles = _commented_header(lines[: top_row.position], separator, width)
    if titles is not None:
        titles = _aligned(titles, full, separator)
    header_lines = 1 + "".join(top_row.cells).count("\n") if is_header else 0
    skip = top_row.position + header_lines
    for position in reversed(range(0 if is_header else skip)):  # an open quote makes no title
        line = lines[position]
        if not _is_comment(line, None) and line.count(separator) == width - 1:
            skip = position if split_line(line, separator) is None else skip
    return Dialect(separator, width, titles, skip, numbered)


def given_separator(text: str) -> str:
    by_name = {word: mark for mark, word in SEPARATORS.items()} | {"\\t": "\t"}
    separator = by_name.get(text, text)
    if not re.fullmatch(r"[\x01\t\x1f ]|[!#-/:-@[-`{-~]{1,4}", separator):
        raise InputError(
            f"--separator {shown(text)} cannot be used. Give tab, space, or punctuation such "
            "as ; or ::."
        )
    return separator


def _rows(lines: list[str], separator: str) -> list[_Row]:
    rows = (
        _Row(position, [cell.strip(PADDING) for cell in cells])
        for position, cells in split_rows(lines, separator)
        if cells
    )
    data = (row for row in rows if not _is_comment(lines[row.position], row.cells))
    return list(islice(data, _SAMPLE_ROWS))


def _fewest_columns(timed: bool) -> int:
    return 3 if timed else 2


def _usual_width(rows: list[_Row], timed: bool) -> tuple[int, int]:
    """The commonest number of cells in rows that could be events, and how many rows have it."""
    events = [row for row in rows if not timed or any(map(_NUMBER_OR_DATE.match, row.cells))]
    counts = Counter(len(row.cells) for row in (events or rows)[:: 1 if timed else -1])
    fewest = _fewest_columns(timed)
    wide = Counter({width: count for width, count in counts.items() if width >= fewest})
    if 4 * wide.total() >= counts.total():
        counts = wide
    width, count = counts.most_common(1)[0] if counts else (0, 0)
    return width, count if events else 0


def _best_separator(name: str, tables: dict[str, list[_Row]], timed: bool) -> str:
    """The one that splits most rows alike. Of several, the one that shows the column names."""
    usual = {mark: _usual_width(rows, timed) for mark, rows in tables.items()}
    wide = [mark for mark in tables if usual[mark][0] >= _fewest_columns(timed)]
    if not wide:
        return max(tables, key=lambda mark: usual[mark])
    most = max(usual[mark][1] for mark in wide)
    likely = [mark for mark in wide if usual[mark][1] >= 0.6 * most]
    for mark in tables:
        # Two columns of names with spaces in them are still two columns.
        fits = mark in likely or (likely == [SPACES] and usual[mark][0] == 2)
        if fits and any(names.known(row.cells) >= 2 for row in tables[mark][:5]):
            return mark
    best = likely[0]
    if (
        usual[best][0] == 2
        and likely == [",", SPACES]
        and usual[SPACES][0] > 2
        and all(_NUMBER.fullmatch(row.cells[-1]) for row in tables[SPACES][-9:])
    ):
        return SPACES  # the commas are decimal
    for rival in likely[1:] if best != "\t" else ():
        holders = [cell for row in tables[best] for cell in row.cells if rival in cell]
        if rival != SPACES and not all(_NUMBER.fullmatch(cell) for cell in holders):
            raise InputError(
                f"{name} could be separated by {best!r} or by {rival!r}, as in "
                f"{shown(best.join(tables[best][-1].cells), 80)}. Say which with --separator."
            )
    # KONECT puts a space between the two nodes and tabs between the other columns.
    if best == "\t" and all(re.fullmatch(r"\d+ \d+", row.cells[0]) for row in tables[best]):
        return SPACES if SPACES in wide else best
    return best


def _mostly(flags: list[bool]) -> bool:
    return 2 * sum(flags) >= len(flags)


def _top_row(rows: list[_Row], full: list[list[str]], header: bool | None) -> tuple[_Row, bool]:
    """The header, or else the first row that is not a title; and which of the two it is."""
    columns = list(zip(*full, strict=True))
    numeric = [
        position
        for position, cells in enumerate(columns)
        if _mostly([bool(_NUMBER_OR_DATE.match(cell)) for cell in cells])
    ]

    def is_event(row: _Row) -> bool:
        if len(row.filled) > 1 and all(map(_NUMBER.fullmatch, row.filled)):
            return True
        fits = len(row.cells) == len(columns) and len(row.filled) >= 3
        if not fits or not numeric:
            return False
        return _mostly([bool(_NUMBER_OR_DATE.match(row.cells[position])) for position in numeric])

    first = next((at for at, row in enumerate(rows) if is_event(row)), len(rows))
    if header is not False:
        # A title such as "Calls in 2024" may itself read like an event.
        named = [row for row in rows[: first + 3] if len(row.cells) >= 3 and not is_event(row)]
        best = max(named, key=lambda row: names.known(row.cells), default=None)
        above = [row for row in rows if best and row.position < best.position and is_event(row)]
        titled = not any(_NUMBER.fullmatch(row.cells[0]) for row in above)
        if best and titled and names.known(best.cells) >= 2 + len(above):
            return best, True
    if first == len(rows):
        return rows[0], bool(header)
    # Text above the events is a title, unless it uses their labels or is as wide as they are.
    labels = {cell for row in rows[first:] for cell in row.filled}
    for row in rows[:first] if not header else ():
        shared = labels.intersection(row.cells)
        fits = len(row.cells) == len(columns)
        if len(shared) > 1 or (fits and not all(map(_NUMBER.fullmatch, shared))):
            return row, False
    last = rows[first - 1]
    near = len(columns) <= len(last.cells) + 2 or (len(last.cells) > 3 and names.times(last.cells))
    if first and near and 3 <= len(last.filled) <= len(columns):
        wordy = sum(bool(_NUMBER.fullmatch(cell)) for cell in last.cells) < 2
        return last, wordy if header is None else header
    # pandas writes 0, 1, 2 above columns that have no names.
    counting = rows[first].filled == [str(at) for at in range(max(len(rows[first].filled), 3))]
    real_times = any(_mostly([bool(_REAL_TIME.match(cell)) for cell in cells]) for cells in columns)
    unnamed = counting and (real_times or rows[first].cells[0] == "")
    return rows[first], unnamed if header is None else header


def _top_row_untimed(
    rows: list[_Row], full: list[list[str]], header: bool | None
) -> tuple[_Row, bool]:
    """The same where rows may be all text, so that a header shows only by its words."""
    width = len(full[0]) if full else 0
    for at, row in enumerate(rows):
        below = [other.cells for other in rows[at + 1 :] if len(other.cells) == width]
        labels = {cell for cells in below for cell in cells if cell}
        if len(labels.intersection(row.cells)) > 1:
            break
        if len(row.cells) != width or len(row.filled) < 2:
            continue  # a title
        if header is not None:
            return row, header
        # Labels such as n1 and n2, or a and b, are like the names of columns.
        shapes, others = ({_SERIAL.sub("#", cell) for cell in each} for each in (row.cells, labels))
        if names.known(row.cells) >= 2 and not labels.intersection(row.cells):
            return row, not (shapes & others if labels else "#" in "".join(shapes))
        if any(
            names.known(cells) >= 2 and cells[0].casefold() in ("source", "from")
            for cells in below[:3]
        ):
            continue
        numeric = [
            [bool(_NUMBER.fullmatch(cell)) for cell in cells] for cells in (row.cells, *below)
        ]
        own, *rest = numeric
        if row.cells == [str(at) for at in range(width)]:  # as pandas names columns
            return row, bool(rest) and not any(flags[0] for flags in rest)
        return row, not any(own) and any(map(all, zip(*rest, strict=True)))
    return row, bool(header)


def _commented_header(lines: list[str], separator: str, width: int) -> list[str] | None:
    for line in reversed(lines[-_SAMPLE_ROWS:]):
        for mark in dict.fromkeys([separator, ",", SPACES]):
            cells = split_line(line.lstrip("#% \t"), mark) or []
            cells = [cell.strip(PADDING) for cell in cells]
            if len(cells) == width and names.known(cells) >= 2:
                return cells
    return None


def _aligned(header: list[str], rows: list[list[str]], separator: str) -> list[str] | None:
    """One name for each cell of a row, or None if there is no telling which has which."""
    header, cells = list(header), rows[-1]
    if separator == SPACES:  # a date and its clock stand under one name
        for position, cell in enumerate(cells):
            compact = re.fullmatch(
                r"\d{8} \d{4}(\d\d)?", " ".join(cells[position - 1 : position + 1])
            )
            if len(header) < len(cells) and (compact or _CLOCK_PART.fullmatch(cell)):
                header.insert(position, "")
    unnamed = any(any(row[len(header) :]) for row in rows)
    counted = all(row[0] == str(number) for number, row in enumerate(rows, 1))
    if unnamed and counted and len(header) == len(cells) - 1:
        return ["", *header]  # R gives its row numbers no name
    tail = [cell for row in rows for cell in row[len(header) :] if cell]
    if separator != SPACES and len(cells) > len(header) + 1 and all(map(_NUMBER.fullmatch, tail)):
        unnamed = False  # the last name stands for a list of numbers, such as features
    if unnamed or (separator == SPACES and len(header) > len(cells)):
        return None
    return (header + [""] * len(cells))[: len(cells)]
