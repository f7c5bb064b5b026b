"""A delimited text file as a table."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from distcent.io.events.detecting.dialect import SEPARATORS, Dialect, find_dialect, given_separator
from distcent.io.events.formats.decoding import MAX_LINE, Decoder, TextBlock
from distcent.io.events.formats.files import File
from distcent.io.events.options import FileOptions
from distcent.io.events.parsing.rows import SPACES, split_rows
from distcent.io.events.table import PADDING, Batch, Table, shown, text_bytes, trimmed

BLOCK = 2**22  # bytes
COMPILED_BLOCK = 2**21  # a smaller one does not repay importing numba
_SAMPLE = 2**18
_UNIT_SEPARATOR = "\x1f"


def open_text(file: File, options: FileOptions, *, timed: bool) -> "TextTable | None":
    """None if the file has no rows."""
    decoder, separator = Decoder(file, options.get("encoding")), options.get("separator")
    if separator is not None and len(separator := given_separator(separator)) > 1:
        decoder, separator = _Shortening(file, options.get("encoding"), separator), _UNIT_SEPARATOR
    for block in decoder.blocks(_SAMPLE):
        if block.content.isspace():
            continue
        lines = block.content.decode().split("\n")
        dialect = find_dialect(file.name, lines, separator, options.get("header"), timed=timed)
        if dialect is not None:
            preamble = lines[: dialect.skip]
            dialect = replace(dialect, skip=dialect.skip + block.line - 1)
            return TextTable(file.name, decoder, dialect, preamble, block)
    return None


class _Shortening(Decoder):
    """Puts one character in the place of a separator of several, such as ``::``."""

    def __init__(self, file: File, encoding: str | None, separator: str) -> None:
        super().__init__(file, encoding)
        self.separator = separator

    def blocks(self, size: int) -> Iterator[TextBlock]:
        for block in super().blocks(size):
            parts = re.split(rb'("[^"\n]*")', block.content)
            parts[::2] = [part.replace(self.separator.encode(), b"\x1f") for part in parts[::2]]
            yield block._replace(content=b"".join(parts))


class TextTable(Table):
    row_word = "line"

    def __init__(
        self, name: str, decoder: Decoder, dialect: Dialect, preamble: Sequence[str], top: TextBlock
    ) -> None:
        self.name, self.preamble = name, preamble
        self._decoder, self._dialect = decoder, dialect
        self.header = dialect.header
        self.separator = dialect.separator
        first = self._batch(top, range(dialect.width))
        self.sample = [trimmed(column) for column in first.columns]
        mark = decoder.separator if isinstance(decoder, _Shortening) else dialect.separator
        self.form = f"{SEPARATORS.get(mark, repr(mark))}-separated"
        if decoder.encoding:
            self.form += f" {decoder.encoding}"
        if dialect.skip > (dialect.header is not None):
            self.form += f", events from line {dialect.skip + 1}"

    def batches(self, columns: Sequence[int]) -> Iterator[Batch]:
        for block in self._decoder.blocks(BLOCK):
            yield self._batch(block, columns)

    def rows(self) -> Iterator[list[str]]:
        """The cells of every row that is not a comment, titles and header included."""
        for block in self._decoder.blocks(_SAMPLE):
            lines = block.content.decode().split("\n")
            for position, cells in split_rows(lines, self._dialect.separator):
                if not self._dialect.is_comment(lines[position], cells):
                    yield [cell.strip(PADDING) for cell in cells or ()]

    def _batch(self, block: TextBlock, columns: Sequence[int]) -> Batch:
        above = min(self._dialect.skip + 1 - block.line, block.n_lines)
        if above > 0:
            content = block.content.split(b"\n", above)[-1]
            block = TextBlock(content, block.line + above, block.n_lines - above, block.done)
        if block.content.isspace():
            block = block._replace(content=b"")
        if self._dialect.separator == SPACES and b'"' not in block.content:
            block = block._replace(content=block.content.replace(b"\t", b" "))
        cells = self._integers(block, columns) or self._regular(block, columns)
        if cells is None:
            return self._irregular(block, columns)
        return Batch(cells, range(block.line, block.line + block.n_lines), block.done)

    def _integers(self, block: TextBlock, columns: Sequence[int]) -> list[pa.Array] | None:
        """Most large files are nothing but whole numbers, which need not become text first.

        Once numba is loaded, a whole read of 4 million rows takes 1.6 times as long with Arrow's
        parser of integers.
        """
        width = self._dialect.width
        if len(block.content) < max(COMPILED_BLOCK, 2 * width * block.n_lines):
            return None
        from distcent.kernels.cells import parse_integer_rows

        values = np.empty((width, block.n_lines), np.int64)
        text = np.frombuffer(block.content, np.uint8)
        if not parse_integer_rows(text, ord(self._dialect.separator), values):
            return None
        return [pa.array(values[position].copy()) for position in columns]

    def _regular(self, block: TextBlock, columns: Sequence[int]) -> list[pa.Array] | None:
        """Let Arrow parse a block that has one plain row on every line."""
        content, separator = block.content, self._dialect.separator
        if not content or not _is_plain(content, separator):
            return None
        names = [str(position) for position in range(self._dialect.width)]
        wanted = names if separator == SPACES else [names[position] for position in columns]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(content),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(content) + MAX_LINE
                ),
                pyarrow.csv.ParseOptions(delimiter=separator),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(wanted, pa.string()),
                    include_columns=list(dict.fromkeys(wanted)),
                ),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != block.n_lines:
            return None
        cells = {name: table[name].chunk(0) for name in table.column_names}
        # An empty cell may be a blank row, or two spaces that are one separator.
        for column in cells.values():
            offsets = text_bytes(column)[1]
            if (offsets[1:] == offsets[:-1]).any():
                return None
        return [cells[names[position]] for position in columns]

    def _irregular(self, block: TextBlock, columns: Sequence[int]) -> Batch:
        dialect, width = self._dialect, self._dialect.width
        text = block.content.decode()
        marked = "#" in text or "%" in text
        lines = text.split("\n")
        kept: list[str] = []  # one flat list: a list for each row would keep the collector busy
        numbers, malformed, comments = [], [], 0
        for position, cells in split_rows(lines, dialect.separator):
            if marked and dialect.is_comment(lines[position], cells):
                comments += 1
            elif cells and len(cells) >= width and not "".join(cells[width:]).strip(PADDING):
                kept += cells[:width]
                numbers.append(block.line + position)
            else:
                fault = "a quote is not closed"
                if cells:
                    fault = f"there should be {width} cells, not {len(cells)},"
                malformed.append((block.line + position, f"{fault} in {shown(lines[position])}"))
        arrays = [pa.array(kept[position::width], pa.string()) for position in columns]
        return Batch(arrays, numbers, block.done, malformed, comments)


def _is_plain(content: bytes, separator: str) -> bool:
    """No comments, and quotes only around whole cells, so that Arrow and `split_rows` agree."""
    if (b"#" in content or b"%" in content) and _search(content, r"(?m)^[ \t]*[#%]"):
        return False
    if b'"' not in content:
        return True
    mark = re.escape(separator)
    cell = rf'(?:"(?:[^"\n]|"")*"|[^"\n\t{mark}]*)'
    return _search(content, rf"\A(?:{cell}(?:{mark}{cell})*\n)*\z")


def _search(content: bytes, pattern: str) -> bool:
    return pc.match_substring_regex(pa.array([content], pa.binary()), pattern)[0].as_py()
