"""A JSON array of events as JSON Lines, so that records are read in one way."""

import codecs
import json
import re
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from distcent.errors import InputError
from distcent.io.events.formats.decoding import MAX_LINE, marked_encoding
from distcent.io.events.formats.files import File, temporary_file
from distcent.io.events.table import shown

_CHUNK = 2**22  # bytes
_OPENING, _BETWEEN = re.compile(r"[\ufeff\s]*\[\s*"), re.compile(r"\s*(,\s*|\]\s*\Z)")


def array_as_lines(file: File, encoding: str | None, stack: ExitStack) -> File:
    """In UTF-8, with each item on a line of its own."""
    with temporary_file(stack) as copy:
        for item in _items(file, marked_encoding(file.head()) or encoding or "utf-8"):
            copy.write(item.replace("\n", " ").replace("\r", " ").encode() + b"\n")
    return File(file.name, Path(copy.name))


def _items(file: File, encoding: str) -> Iterator[str]:
    """The text of each. Only one chunk and one item are held at a time."""
    chunks = codecs.iterdecode((chunk for chunk, _ in file.chunks(_CHUNK)), encoding)
    decode, text, at, count, is_closed = json.JSONDecoder().raw_decode, "", 0, 0, False
    with file.errors(RecursionError, LookupError):
        while not is_closed:
            while len(text) - at < MAX_LINE and (more := next(chunks, None)) is not None:
                text, at = text[at:] + more, 0
            if not count and (opening := _OPENING.match(text)):
                at = opening.end()
            count += 1
            try:
                end = decode(text, at)[1]
            except ValueError:
                end = at
            if end == at or not (between := _BETWEEN.match(text, end)):
                raise InputError(
                    f"{file.name} is a JSON array, but it is damaged or cut short at item "
                    f"{count:,}: {shown(text[at : at + 80], 80)}. Export it again."
                )
            yield text[at:end]
            at, is_closed = between.end(), "]" in between[1]
