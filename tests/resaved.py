"""One list of calls, and the many ways in which people save it again."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile

import pandas as pd

from tests.events import calls

HEADER = ["source", "target", "time", "weight"]
ROWS = [[str(cell) for cell in row] for row in calls()]
NUMBERS = [
    [a, b, str(int(pd.Timestamp(time).timestamp())), str(int(weight) + 1)]
    for a, b, time, weight in calls(labels=[str(n) for n in range(1, 12)])
]
CLEAN = {"csv": (",", [HEADER, *ROWS]), "tsv": ("\t", [HEADER, *ROWS]), "bare": (" ", NUMBERS)}


def written(separator, rows):
    return "".join(separator.join(row) + "\n" for row in rows)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def konect_download(content):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:bz2") as tape:
        for name in ["net/README.net", "net/ent.net.name", "net/out.net"]:
            member = tarfile.TarInfo(name)
            member.size = len(content) * name.startswith("net/out")
            tape.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def with_line(content, line):
    lines = content.split("\n")
    return "\n".join([*lines[:9], line, *lines[9:]])


RESAVED = {
    "byte-order mark": lambda s: s.encode("utf-8-sig"),
    "utf-16": lambda s: s.encode("utf-16"),
    "utf-16 with no mark": lambda s: s.encode("utf-16-be"),
    "utf-32": lambda s: s.encode("utf-32"),
    "cp1252": lambda s: s.encode("cp1252"),
    "crlf": lambda s: s.replace("\n", "\r\n"),
    "cr": lambda s: s.replace("\n", "\r"),
    "mixed line ends": lambda s: s.replace("\n", "\r\n", 7),
    "doubled cr": lambda s: s.replace("\n", "\r\r\n"),
    "no last line end": lambda s: s[:-1],
    "blank rows": lambda s: "\n" + with_line(s, " \t") + "\n\n",
    "trailing spaces": lambda s: s.replace("\n", " \n"),
    "comments": lambda s: '# made, by "me\n% 1 2 3\n' + with_line(s, "# a, b, 3, 4"),
    "title": lambda s: "Calls in March 2024\nExported: 2024-04-01\n\n" + s,
    "upper-case header": lambda s: s.replace("source", "SOURCE").replace("time", "Time"),
    "gzip": lambda s: gzip.compress(s.encode()),
    "bzip2": lambda s: bz2.compress(s.encode()),
    "xz": lambda s: lzma.compress(s.encode("utf-16")),
    "zip": lambda s: zipped({"a.edges": s, "readme.html": "x", "__MACOSX/._a.edges": "x"}),
    "tar": lambda s: konect_download(s.encode()),
}
RELAID = {
    "semicolons and decimal commas": lambda _, rows: written(
        ";", [[*row[:3], row[3].replace(".", ",")] for row in rows]
    ),
    "grouped digits": lambda _, rows: written(
        ";",
        [
            [
                *row[:3],
                re.sub(r"^(\d)(\d{3})\.", r"\1.\2.", row[3])[::-1].replace(".", ",", 1)[::-1],
            ]
            for row in rows
        ],
    ),
    "bars": lambda _, rows: written("|", rows),
    "quotes": lambda mark, rows: written(mark, [[f'"{cell}"' for cell in row] for row in rows]),
    "padding": lambda mark, rows: written(mark, [[cell.rjust(21) for cell in row] for row in rows]),
    "padded quotes": lambda mark, rows: written(
        f" {mark} ", [[f'"{cell}"' for cell in row] for row in rows]
    ),
    "trailing separators": lambda mark, rows: written(mark, [[*row, ""] for row in rows]),
    "rows of separators": lambda mark, rows: written(mark, [*rows, [""] * 4, [""] * 4]),
    "padded title": lambda mark, rows: written(mark, [["Calls", "", "", ""], [""] * 4, *rows]),
    "sep line": lambda _, rows: "sep=;\n" + written(";", rows),
    "a note over two lines": lambda mark, rows: written(
        mark, [[*row, '"to do:\n""call"", 1"'] for row in rows]
    ),
}
