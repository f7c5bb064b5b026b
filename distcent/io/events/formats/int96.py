"""Parquet's INT96 times, as Spark, Hive and Impala write them, read from their own bytes.

Arrow wraps those that nanoseconds cannot hold, so that the year 9999 becomes 1816. Its coarser
units do not tell which have wrapped: they misread the times before 1970 that older versions of
Arrow wrote. So Arrow is handed metadata that calls these columns plain 12-byte values, which
Parquet stores in the same way.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distcent.durations import DAY, NANOSECONDS
from distcent.io.events.table import to_numpy

_LAYOUT = np.dtype([("nanoseconds", "<i8"), ("julian_day", "<i4")])
_JULIAN_1970 = 2_440_588
_LAST_SECOND = np.iinfo(np.int64).max // NANOSECONDS

# A file ends with its metadata, their length in four bytes, and this mark.
_MAGIC = b"PAR1"
# The metadata are in Thrift's compact protocol, and these are its kinds of value.
_STOP, _TRUE, _FALSE, _BYTE, _I16, _I32, _I64 = range(7)
_BINARY, _STRUCT = 8, 12
# They begin with these two fields.
_VERSION_FIELD, _SCHEMA_FIELD = 0x15, 0x19
# The first field of a column's entry in the schema is its type.
_TYPE_IS_INT96 = b"\x15\x06"
# Fields with their numbers in full may end an entry, and replace those that came before.
_TYPE_IS_FIXED_BYTES, _LENGTH_IS_12 = b"\x05\x02\x0e", b"\x05\x04\x18"
_UNUSUAL_SCHEMA = "its INT96 times have an unusual schema; write them as TIMESTAMP_MICROS"


def column_names(metadata: Any) -> set[str]:
    """The columns that a file's metadata give as INT96."""
    return {column.path for column in metadata.schema if column.physical_type == "INT96"}


def metadata_with_int96_as_bytes(path: Path) -> Any:
    """For a file whose own metadata Arrow has read already, and so has checked."""
    import pyarrow.parquet

    with path.open("rb") as file:
        file.seek(-8, os.SEEK_END)
        length = int.from_bytes(file.read(4), "little")
        file.seek(-8 - length, os.SEEK_END)
        footer = bytearray(file.read(length))
    for entry in reversed(_schema_entries(footer)):
        if footer.startswith(_TYPE_IS_INT96, entry.start):
            stop_mark = entry.stop - 1
            footer[stop_mark:stop_mark] = _TYPE_IS_FIXED_BYTES + _LENGTH_IS_12
    empty_file = _MAGIC + footer + len(footer).to_bytes(4, "little") + _MAGIC
    metadata = pyarrow.parquet.read_metadata(pa.BufferReader(empty_file))
    if column_names(metadata):
        raise pa.ArrowInvalid(_UNUSUAL_SCHEMA)
    return metadata


def times_from_bytes(column: pa.Array) -> pa.Array:
    """Timestamps in nanoseconds, or their text if any is out of range and has to be refused."""
    size = _LAYOUT.itemsize
    stored = np.frombuffer(column.buffers()[1], _LAYOUT, len(column), column.offset * size)
    missing = to_numpy(column.is_null())
    days = stored["julian_day"].astype(np.int64) - _JULIAN_1970
    seconds = days * (DAY // NANOSECONDS) + stored["nanoseconds"] // NANOSECONDS
    times = pa.array(days * DAY + stored["nanoseconds"], pa.timestamp("ns"), mask=missing)
    wrapped = (np.abs(seconds) >= _LAST_SECOND) & ~missing
    if not wrapped.any():
        return times
    true_times = pa.array(seconds, pa.timestamp("s"))
    return pc.if_else(wrapped, true_times.cast(pa.string()), times.cast(pa.string()))


def _schema_entries(footer: bytearray) -> list[range]:
    """Where each entry of the schema lies."""
    at = _after_value(footer, 1, _I32)
    if (footer[0], footer[at]) != (_VERSION_FIELD, _SCHEMA_FIELD):
        raise pa.ArrowInvalid(_UNUSUAL_SCHEMA)
    count, at = footer[at + 1] >> 4, at + 2
    if count == 15:  # A longer list gives its length separately.
        count, at = _varint(footer, at)
    entries = []
    for _ in range(count):
        entries.append(range(at, _after_value(footer, at, _STRUCT)))
        at = entries[-1].stop
    return entries


def _after_value(footer: bytearray, at: int, kind: int) -> int:
    """Where the value that begins at ``at`` ends."""
    if kind in (_TRUE, _FALSE):
        return at
    if kind == _BYTE:
        return at + 1
    if kind in (_I16, _I32, _I64):
        return _varint(footer, at)[1]
    if kind == _BINARY:
        length, at = _varint(footer, at)
        return at + length
    if kind != _STRUCT:
        raise pa.ArrowInvalid(_UNUSUAL_SCHEMA)
    while footer[at] != _STOP:
        number_step, field_kind = divmod(footer[at], 16)
        # With no step from the last field's number, the number follows in full.
        at = at + 1 if number_step else _varint(footer, at + 1)[1]
        at = _after_value(footer, at, field_kind)
    return at + 1


def _varint(footer: bytearray, at: int) -> tuple[int, int]:
    """A number written seven bits to a byte, lowest first, and where it ends."""
    number = shift = 0
    while True:
        has_more, bits = divmod(footer[at], 128)
        number, shift, at = number + (bits << shift), shift + 7, at + 1
        if not has_more:
            return number, at
