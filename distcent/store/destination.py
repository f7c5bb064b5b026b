"""Whether a zarr folder may be written at a path. Nothing of the user's is ever replaced."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from distcent.disk.atomic import refuse_url, scratch_beside, writable_path
from distcent.disk.paths import local_path
from distcent.errors import StoreError
from distcent.store.layout import StorePath

# What file managers leave in the folders that they show.
_LITTER = re.compile(
    r"\.DS_Store|\._.*|\.localized|Icon\r|(eh)?thumbs\.db|desktop\.ini|\.directory", re.IGNORECASE
)


class FolderKind(NamedTuple):
    name: str
    is_marked: Callable[[Path], bool]  # whether a folder says that it is of this kind
    entry: re.Pattern[str]  # what it may hold, with a slash after a folder's name
    remedy: str = "Replace it with --overwrite"  # when one is there already

    def check_writable(self, path: StorePath, overwrite: bool) -> Path:
        """Raise now whatever would stop one being written there, and return its folder."""
        refuse_url(path, StoreError)
        destination = local_path(path)
        try:
            self.check_replaceable(destination, overwrite)
            writable_path(destination, StoreError).parent.mkdir(parents=True, exist_ok=True)
        except OSError as cause:
            raise StoreError(
                f"Cannot write {destination} ({cause.strerror}). Choose another path."
            ) from cause
        with scratch_beside(destination, StoreError):
            return destination

    def check_replaceable(self, destination: Path, overwrite: bool) -> None:
        if not destination.exists() or (
            destination.is_dir() and all(map(_is_litter, destination.iterdir()))
        ):
            return
        if not self.is_marked(destination):
            raise StoreError(
                f"{destination} exists and is not a distcent {self.name}, so it is never replaced. "
                "Choose another path."
            )
        if not overwrite:
            raise StoreError(
                f"There is already a {self.name} at {destination}. {self.remedy}, or choose "
                "another path."
            )
        for path in destination.rglob("*"):
            entry = path.relative_to(destination).as_posix() + ("/" if path.is_dir() else "")
            if path.is_symlink() or not (self.entry.fullmatch(entry) or _is_litter(path)):
                raise StoreError(
                    f"{path} is not part of the {self.name}, and a folder that holds other files "
                    "is never replaced. Move it away, or choose another path."
                )


def _is_litter(path: Path) -> bool:
    return bool(_LITTER.fullmatch(path.name)) and path.is_file()
