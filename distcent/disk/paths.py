"""The files that a user's name for them stands for."""

import glob
import os
import re
from pathlib import Path

NOT_DATA = re.compile(
    r"(?i)[._].*|readme.*|licen[cs]es?([^a-z].*)?|meta\..*|.*\.(html?|md|pdf|bib)"
)
_OUR_FOLDERS = {"zarr.json", "distcent-checkpoint.json"}  # the files that mark them


def with_home(path: str | os.PathLike[str]) -> Path:
    """Expand a leading ``~``, unless it names nobody's home."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises on an unknown user)


def local_path(path: str | os.PathLike[str]) -> Path:
    """The absolute path, with no links, that a name or a ``file://`` URL stands for."""
    return Path(os.path.realpath(with_home(os.fspath(path).removeprefix("file://"))))


def expand(name: str) -> list[str]:
    """A file itself, the data files in a folder and its subfolders, or the matches of a glob."""
    path = with_home(name)
    if name == "-":
        return [name]
    if is_folder(name):
        return folder_contents(path)[0]
    if name and os.path.lexists(path):
        return [str(path)]
    found = glob.glob(str(path), recursive=True) if name else []  # noqa: PTH207
    return [item for item in found if Path(item).is_file()]


def is_folder(name: str) -> bool:
    # Path's raises on a name that is too long.
    return name not in ("", "-") and os.path.isdir(with_home(name))  # noqa: PTH112


def folder_contents(folder: Path) -> tuple[list[str], list[str]]:
    """The files that may be data, and the files and subfolders that are passed over."""
    data, others = [], []
    for item in sorted(folder.glob("*")):
        if NOT_DATA.fullmatch(item.name):
            others.append(str(item))
        elif item.is_file():
            data.append(str(item))
        elif item.is_dir() and not item.is_symlink() and not _is_ours(item):
            inner_data, inner_others = folder_contents(item)
            data += inner_data
            others += inner_others
        else:
            others.append(str(item))
    return data, others


def _is_ours(folder: Path) -> bool:
    return any(os.path.exists(folder / name) for name in _OUR_FOLDERS)  # noqa: PTH110
