"""Read a small file that has a node and its group on each row."""

import os
import re
from contextlib import ExitStack

from distcent.disk.paths import expand
from distcent.errors import InputError
from distcent.io.events.formats.files import find_files
from distcent.io.events.formats.opening import open_table
from distcent.io.events.table import trimmed

_FIX = "Give a node and its group on each row, and nothing else."


def read_groups(path: str | os.PathLike[str]) -> list[tuple[str, str]]:
    """The first two cells of every row, a header included. It is decoded as event files are."""
    if not expand(os.fspath(path)):
        raise InputError(f"There is no file of groups at {path}. Check the path.")
    rows = []
    with ExitStack() as stack:
        for file in find_files(path, stack):
            table = open_table(file, {"header": False}, stack, timed=False)
            for line, text in enumerate(table.preamble, 1):
                if re.match(r'(?!"?sep=)[\s,;]*[^\s,;#%]', text):  # it was taken for a title
                    raise InputError(f"{table.place(line)} is not like the other rows. {_FIX}")
            for batch in table.batches([0, 1]) if len(table.sample) > 1 else ():
                cells = (trimmed(column).to_pylist() for column in batch.columns)
                pairs = list(zip(*cells, strict=True))
                lines = zip(batch.lines, pairs, strict=True)
                gaps = [(line, "a cell is empty") for line, pair in lines if not all(pair)]
                if faults := [*batch.malformed, *gaps]:
                    line, fault = min(faults)
                    raise InputError(f"{table.place(line)}: {fault}. {_FIX}")
                rows += pairs
    if not rows:
        raise InputError(f"{path} is empty. {_FIX}")
    return rows
