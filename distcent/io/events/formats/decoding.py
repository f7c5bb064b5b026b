"""From a file's bytes to blocks of whole lines, in UTF-8 with line feeds."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from distcent.errors import InputError, warn
from distcent.io.events.formats.files import File
from distcent.io.events.parsing.rows import MAX_QUOTED_LINES
from distcent.io.events.table import shown

MAX_LINE = 2**20  # bytes

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UTF8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|\xf0[\x80-\xbf]{3}")
# Other scripts show, when read as Windows-1252, as long runs of accents or as stray symbols.
_NOT_WESTERN = re.compile("[^\0-\x7f]{4}|[^\0-\x7fÀ-ÿŠšŽžŒœ\xa0‘’“”–—…€£°§·«»´µºª©®¿¡]")  # noqa: RUF001


class TextBlock(NamedTuple):
    content: bytes  # ends with a line feed
    line: int  # the number of its first line
    n_lines: int
    done: float


def marked_encoding(content: bytes) -> str | None:
    """What a byte-order mark says, or the zero bytes of UTF-16."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:1024]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


class Decoder:
    """Reads a text file. ``encoding`` ends up as the one that was given, marked or found."""

    def __init__(self, file: File, encoding: str | None) -> None:
        self._file = file
        self.encoding = encoding
        self._guessed = False
        self._saw_utf8 = False
        if encoding is not None:
            try:
                b"a,b\n".decode(encoding, "ignore")
            except (LookupError, ValueError):
                raise InputError(
                    f"--encoding {shown(encoding)} is not known. Try utf-8, utf-16 or cp1252."
                ) from None

    def blocks(self, size: int) -> Iterator[TextBlock]:
        rest, line = b"", 1
        for chunk, done in chain(self._chunks(size), [(None, 1.0)]):
            if chunk is None:
                content, rest = _line_feeds(rest), b""
                if content and not content.endswith(b"\n"):
                    content += b"\n"
            else:
                content = rest + chunk
                held = content.endswith(b"\r")  # it may be half of a line ending
                content = _line_feeds(content[:-1] if held else content)
                self._check_lengths(content, line)
                cut = _end_of_rows(content)
                content, rest = content[:cut], content[cut:] + (b"\r" if held else b"")
            if content:
                count = int(np.count_nonzero(np.frombuffer(content, np.uint8) == ord("\n")))
                yield TextBlock(self._as_utf8(content, line), line, count, done)
                line += count

    def _chunks(self, size: int) -> Iterator[tuple[bytes, float]]:
        """The bytes, converted where the encoding is known from the start."""
        decoder = None
        line = 1
        for position, (chunk, done) in enumerate(chain(self._file.chunks(size), [(b"", 1.0)])):
            if position == 0 and not self._guessed:
                self.encoding = self._marked(chunk)
                if self.encoding and codecs.lookup(self.encoding).name != "utf-8":
                    decoder = codecs.getincrementaldecoder(self.encoding)()
            if decoder:
                try:
                    chunk = decoder.decode(chunk, final=not chunk).encode()
                except UnicodeError as cause:
                    before = chunk[: getattr(cause, "start", 0)]
                    raise self._undecodable(line + before.count(b"\n"), self.encoding) from cause
                line += chunk.count(b"\n")
            yield chunk, done

    def _marked(self, chunk: bytes) -> str | None:
        if self.encoding and not chunk.startswith(tuple(_MARKS)):
            return self.encoding
        head = chunk[:1024]
        if encoding := marked_encoding(head):
            return encoding
        if len(re.findall(rb"[\0-\x08\x0e-\x19]", head)) > len(head) / 16:
            raise InputError(
                f"{self._file.name} is not text, Parquet, xlsx, NumPy or MATLAB, or one of these "
                "in gzip, bzip2, xz, zip or tar. Save it as CSV; if it is text already, "
                "give its --encoding."
            )
        return None

    def _as_utf8(self, content: bytes, line: int) -> bytes:
        if content.isascii():
            return content
        try:
            content.decode()
        except UnicodeDecodeError as cause:
            bad_line = line + content.count(b"\n", 0, cause.start)
            if self._saw_utf8 or (self.encoding and not self._guessed):
                raise self._undecodable(bad_line, "utf-8") from cause
            return self._from_western(content, bad_line)
        if self._guessed:
            ascii_part = re.split(rb"[\x80-\xff]", content, maxsplit=1)[0]
            raise self._undecodable(line + ascii_part.count(b"\n"), self.encoding)
        self._saw_utf8 = True
        return content.replace(codecs.BOM_UTF8, b"")  # files joined by `cat` have several

    def _from_western(self, content: bytes, bad_line: int) -> bytes:
        text = content.decode("cp1252", "replace")
        if _UTF8_LETTER.search(content) or _NOT_WESTERN.search(text):
            raise self._undecodable(bad_line, "utf-8")
        if not self._guessed:
            word = re.findall(r"\w{0,12}[^\0-\x7f]\w{0,12}", text)[0]
            warn(
                f"{self._file.name} is not UTF-8. It is read as Windows-1252, which gives "
                f"{shown(word)} on line {bad_line}. If that is wrong, give --encoding."
            )
        self.encoding, self._guessed = "cp1252", True
        return text.encode()

    def _undecodable(self, line: int, encoding: str | None) -> InputError:
        return InputError(
            f"{self._file.name}, line {line}: this is not {encoding} text. Give the file's "
            "--encoding (such as cp1252, cp1251, shift_jis or gbk), or if it mixes encodings, "
            "save it again as UTF-8."
        )

    def _check_lengths(self, content: bytes, line: int) -> None:
        start = 0
        while start + MAX_LINE < len(content):
            end = content.rfind(b"\n", start, start + MAX_LINE + 1)
            if end < 0:
                line += content.count(b"\n", 0, start)
                raise InputError(
                    f"{self._file.name}, line {line}: the line is longer than the limit of "
                    f"{MAX_LINE:,} bytes. An event file has one event on each line."
                )
            start = end + 1


def _line_feeds(content: bytes) -> bytes:
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in content else content


def _end_of_rows(content: bytes) -> int:
    """Where the last whole line ends, or an earlier one if that is inside a quoted cell."""
    last = cut = content.rfind(b"\n") + 1
    if b'"' not in content:
        return last
    quotes = content.count(b'"', 0, cut)
    for _ in range(MAX_QUOTED_LINES):
        if quotes % 2 == 0:
            return cut
        earlier = content.rfind(b"\n", 0, cut - 1) + 1
        quotes -= content.count(b'"', earlier, cut)
        cut = earlier
    return last
