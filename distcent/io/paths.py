"""The files that a user's name for them stands for."""

import glob
import os
import re
from pathlib import Path

NOT_DATA = re.compile(r"[._].*|(readme|licen[cs]e|meta\.).*|.*\.(html?|md|pdf|bib)", re.IGNORECASE)


def with_home(path: str | os.PathLike[str]) -> Path:
    """Expand a leading ``~``, unless it names nobody's home."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises on an unknown user)


def expand(name: str) -> list[str]:
    """A file itself, the data files in a folder, or the matches of a glob."""
    path = with_home(name)
    if name == "-":
        return [name]
    if name and os.path.isdir(path):  # noqa: PTH112 (Path's raises on a name that is too long)
        found = [str(item) for item in path.glob("*") if not NOT_DATA.fullmatch(item.name)]
    elif name and os.path.lexists(path):
        return [str(path)]
    else:
        found = glob.glob(str(path), recursive=True) if name else []  # noqa: PTH207
    return [item for item in found if Path(item).is_file()]
