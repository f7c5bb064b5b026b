"""The inner loops of reading a large event file."""

import numpy as np

from distcent.kernels.jit import inner

_ZERO, _NINE, _LINE_FEED = b"09\n"


@inner
def parse_integer_rows(text: np.ndarray, separator: int, columns: np.ndarray) -> bool:
    """Fill ``columns[c, r]`` from bytes that end in a line feed, one line for each row.

    False unless every cell is a whole number in its shortest form, so that no text is lost.
    """
    width, rows = columns.shape
    at = np.uint64(0)  # unsigned, which spares each look-up a test for wrapping round
    one = np.uint64(1)
    for row in range(rows):
        for column in range(width):
            start = at
            value = 0
            while _ZERO <= text[at] <= _NINE:
                value = 10 * value + (text[at] - _ZERO)
                at += one
            length = np.int64(at - start)
            if length == 0 or length > 18 or (length > 1 and text[start] == _ZERO):
                return False
            if text[at] != (separator if column < width - 1 else _LINE_FEED):
                return False
            columns[column, row] = value
            at += one
    return True


@inner
def hash_cells(text: np.ndarray, offset: np.ndarray, seed: int, hashes: np.ndarray) -> None:
    """A 31-bit hash of each cell's bytes, ``text[offset[cell]:offset[cell + 1]]``.

    Each byte is mixed in by multiplying by 2**64 over the golden ratio, and folding the high half
    down.
    """
    for cell in range(len(hashes)):
        state = np.uint64(seed)
        for at in range(offset[cell], offset[cell + 1]):
            state = (state ^ np.uint64(text[at])) * np.uint64(0x9E3779B97F4A7C15)
            state ^= state >> np.uint64(32)
        hashes[cell] = state >> np.uint64(33)


@inner
def intern_cells(
    text: np.ndarray,
    offset: np.ndarray,
    hashes: np.ndarray,
    slots: np.ndarray,
    known_text: np.ndarray,
    known_offset: np.ndarray,
    count: int,
    codes: np.ndarray,
) -> int:
    """Number each cell by its first appearance, and return how many texts are now known.

    ``slots`` is an open hash table, a power of two long, of ``hash << 32 | number + 1``. It and
    the known arrays must have room for every cell to be new.
    """
    mask = len(slots) - 1
    for cell in range(len(codes)):
        start, length = offset[cell], offset[cell + 1] - offset[cell]
        slot = hashes[cell] & mask
        while slots[slot]:
            code = (slots[slot] & 0xFFFFFFFF) - 1
            if slots[slot] >> 32 == hashes[cell]:
                known, same = known_offset[code], 0
                if known_offset[code + 1] - known == length:
                    while same < length and known_text[known + same] == text[start + same]:
                        same += 1
                    if same == length:
                        break
            slot = (slot + 1) & mask
        else:
            code, known = count, known_offset[count]
            for at in range(length):
                known_text[known + at] = text[start + at]
            count += 1
            known_offset[count] = known + length
            slots[slot] = hashes[cell] << 32 | count
        codes[cell] = code
    return count


@inner
def move_slots(old: np.ndarray, new: np.ndarray) -> None:
    """Enter a hash table's contents in a larger, empty one."""
    mask = len(new) - 1
    for entry in old:
        if entry:
            slot = (entry >> 32) & mask
            while new[slot]:
                slot = (slot + 1) & mask
            new[slot] = entry
