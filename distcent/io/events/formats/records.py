"""Files with named fields on each line: JSON Lines, and NetworkX's edge lists with dictionaries."""

import ast
import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import pyarrow as pa

from distcent.errors import InputError
from distcent.io.events.detecting.dialect import MAX_COLUMNS
from distcent.io.events.formats import text
from distcent.io.events.formats.decoding import MAX_LINE, Decoder, TextBlock
from distcent.io.events.table import Batch, Table, shown, trimmed

COMMENTS = ("#", "//")
NETWORKX_LINE = re.compile(r"([^{\n]{3,400}?)[ \t,;]\s*(\{(?:\s*|['\"].*:.*)\})\s*")

_SAMPLE = 2**16  # bytes
_ARROW_TYPES = {
    "str": pa.string(),
    "int": pa.int64(),
    "float": pa.float64(),
    "float int": pa.float64(),
}

Record = dict[str, Any]


class RecordTable(Table):
    """Its columns are the fields of the first lines. ``parse`` reads one line."""

    row_word = "line"

    def __init__(self, name: str, form: str, decoder: Decoder, parse: Callable[[str], Any]) -> None:
        self.name, self.form, self._decoder, self._parse = name, form, decoder, parse
        top = next(decoder.blocks(_SAMPLE))
        self._first = self._records(top)[0].values()
        self._fields = list(dict.fromkeys(key for row in self._first for key in row))[:MAX_COLUMNS]
        self.header = self._fields
        self.sample = [trimmed(_cells(self._first, field)) for field in self._fields]

    def batches(self, columns: Sequence[int]) -> Iterator[Batch]:
        fields = [self._fields[position] for position in columns]
        for block in self._decoder.blocks(text.BLOCK):
            if cells := self._regular(block, fields):
                yield Batch(cells, range(block.line, block.line + block.n_lines), block.done)
                continue
            records, malformed, comments = self._records(block)
            cells = [_cells(records.values(), field) for field in fields]
            yield Batch(cells, list(records), block.done, malformed, comments)

    def _regular(self, block: TextBlock, fields: list[str]) -> list[pa.Array] | None:
        return None

    def _records(self, block: TextBlock) -> tuple[dict[int, Record], list[tuple[int, str]], int]:
        """By line; then the lines that are not records, and the number of comments."""
        records, malformed, comments = {}, [], 0
        for number, line in enumerate(block.content.decode().split("\n"), block.line):
            if line.lstrip().startswith(COMMENTS):
                comments += 1
            elif line.strip(" \t\x1a"):
                try:
                    records[number] = dict(_flattened(self._parse(line)))
                except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
                    malformed.append((number, f"{shown(line)} is not a record of {self.form}"))
        return records, malformed, comments


class JsonTable(RecordTable):
    def __init__(self, name: str, decoder: Decoder) -> None:
        super().__init__(name, "JSON Lines", decoder, json.loads)
        # A whole graph, or a whole table by columns, may stand on one line.
        whole = [re.fullmatch(r"nodes|links|edges|.*\.0", field) for field in self._fields]
        lists = [value for row in self._first for value in row.values() if isinstance(value, list)]
        if not self._first or (len(self._first) == 1 and (any(whole) or len(lists) > 2)):
            raise not_json_lines(name)

    def _regular(self, block: TextBlock, fields: list[str]) -> list[pa.Array] | None:
        """Let Arrow parse a block whose fields keep the plain types of the first lines."""
        import pyarrow.json

        types = {}
        for field in fields:
            kinds = {type(row[field]) for row in self._first if row.get(field) is not None}
            types[field] = _ARROW_TYPES.get(" ".join(sorted(kind.__name__ for kind in kinds)))
            if types[field] is None or "." in field:
                return None
        with suppress(pa.ArrowInvalid):
            table = pyarrow.json.read_json(
                pa.BufferReader(block.content),
                pyarrow.json.ReadOptions(
                    use_threads=False, block_size=len(block.content) + MAX_LINE
                ),
                pyarrow.json.ParseOptions(pa.schema(types), unexpected_field_behavior="ignore"),
            )
            table.validate(full=True)
            if table.num_rows == block.n_lines:
                return [table[field].combine_chunks() for field in fields]
        return None


def not_json_lines(name: str) -> InputError:
    return InputError(
        f"{name} is JSON, but not JSON Lines or an array with an object for each event. Write it "
        "so, with `jq -c '(.edges // .links)[]'` for a graph."
    )


def networkx_record(line: str) -> Record:
    """``a b {'time': 3}``, as `networkx.write_edgelist` writes it."""
    if not (found := NETWORKX_LINE.fullmatch(line)):
        raise ValueError(line)
    ends = found[1].strip()
    source, target = ends.split(next((mark for mark in "\t;," if mark in ends), None))
    fields = ast.literal_eval(re.sub(r"\bnp\.\w+\(([^()]*)\)", r"\1", found[2]))
    ends_first = {"source": source, "target": target}
    return {**ends_first, **fields, **ends_first}


def _flattened(record: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """``{"from": {"id": 7}}`` has the field ``from.id``."""
    for key, value in dict.items(record):
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _cells(records: Any, field: str) -> pa.Array:
    cells = [_cell(record.get(field)).encode(errors="backslashreplace") for record in records]
    return pa.array(cells, pa.string())


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return json.dumps(value, ensure_ascii=False, default=str)
    if isinstance(value, float):
        return repr(value).removesuffix(".0")  # as Arrow writes it
    return "" if value is None else str(value)
