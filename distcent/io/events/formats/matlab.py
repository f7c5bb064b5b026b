"""The numeric variables of a MATLAB file."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

from distcent.errors import InputError
from distcent.io.events.formats.files import File

_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _TEXT, _SPARSE, _LAST_NUMERIC = 1, 4, 5, 15
_COMPLEX = 0x800


def read_variables(file: File, content: bytes) -> dict[str, Any]:
    """Matrices, text and cells of these. SciPy trusts a file's sizes, so they are checked first."""
    from scipy.io import loadmat

    if content.startswith(b"MATLAB 7.3"):
        raise InputError(f"{file.name} is a MATLAB 7.3 file. Save it with `save(name, '-v7')`.")
    order = "<" if content[126:128] == b"IM" else ">"
    kept, size = [content[:128]], 0
    for kind, data in _elements(memoryview(content)[128:], order):
        if kind == _COMPRESSED:
            data = memoryview(zlib.decompressobj().decompress(data, file.limit - size + 1))
            file.check_expansion(size := size + len(data))
            ((kind, data),) = _elements(data, order)
        if kind == _MATRIX and _is_plain(data, order):
            kept += [struct.pack(f"{order}II", kind, len(data)), bytes(data)]
    variables = loadmat(io.BytesIO(b"".join(kept)))
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # a small element shares eight bytes with its tag
            yield kind & 0xFFFF, data[at + 4 : at + 8][: kind >> 16]
            at += 8
            continue
        if at + 8 + size > len(data):
            raise ValueError("a variable runs past the end")
        yield kind, data[at + 8 : at + 8 + size]
        padding = 0 if kind == _COMPRESSED else -size % 8
        at += 8 + size + padding


def _is_plain(matrix: memoryview, order: str) -> bool:
    """False for structures and objects. Raises if the parts are not those that the class has."""
    if not len(matrix):
        return True
    (_, flags), (_, sizes), _, *parts = elements = list(_elements(matrix, order))
    word, _ = struct.unpack(f"{order}II", flags)
    kind, count = word & 0xFF, math.prod(struct.unpack(f"{order}{len(sizes) // 4}I", sizes))
    if kind == _CELL and len(parts) == count and all(part == _MATRIX for part, _ in parts):
        return all(_is_plain(cell, order) for _, cell in parts)
    if kind != _CELL and not _TEXT <= kind <= _LAST_NUMERIC:
        return False
    index_parts = 2 if kind == _SPARSE else 0
    expected = index_parts + (2 if word & _COMPLEX else 1)
    typed = all(part in _NUMBER_TYPES for part, _ in elements) and len(sizes) >= 8
    fits = typed and len(parts) == expected and (kind == _SPARSE or count <= len(parts[0][1]))
    if kind == _CELL or not fits:
        raise ValueError("a variable is malformed")
    return True
