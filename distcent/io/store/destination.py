"""Whether a zarr folder may be written at a path. Nothing of the user's is ever replaced."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from distcent.errors import StoreError
from distcent.io.atomic import scratch_beside
from distcent.io.store import layout
from distcent.io.store.layout import StorePath


class FolderKind(NamedTuple):
    name: str
    is_marked: Callable[[Path], bool]  # whether a folder says that it is of this kind
    entry: re.Pattern[str]  # what it may hold, with a slash after a folder's name

    def check_writable(self, path: StorePath, overwrite: bool) -> Path:
        """Raise now whatever would stop one being written there, and return its folder."""
        location = layout.locate(path)
        if layout.is_url(location):
            raise StoreError(
                f"Cannot write a {self.name} to the URL {location}, where it could be left half "
                "written. Write it to a folder and copy that there."
            )
        destination = Path(location)
        try:
            self.check_replaceable(destination, overwrite)
            destination.parent.mkdir(parents=True, exist_ok=True)
        except OSError as cause:
            raise StoreError(
                f"Cannot write {destination} ({cause.strerror}). Choose another path."
            ) from cause
        with scratch_beside(destination, StoreError):
            return destination

    def check_replaceable(self, destination: Path, overwrite: bool) -> None:
        if not destination.exists() or (destination.is_dir() and not any(destination.iterdir())):
            return
        if not self.is_marked(destination):
            raise StoreError(
                f"{destination} exists and is not a distcent {self.name}, so it is never replaced. "
                "Choose another path."
            )
        if not overwrite:
            raise StoreError(
                f"There is already a {self.name} at {destination}. Replace it with --overwrite "
                "(overwrite=True), or choose another path."
            )
        for path in destination.rglob("*"):
            entry = path.relative_to(destination).as_posix() + "/" * path.is_dir()
            if path.is_symlink() or not self.entry.fullmatch(entry):
                raise StoreError(
                    f"{path} is not part of the {self.name}, and a folder that holds other files "
                    "is never replaced. Move it away, or choose another path."
                )
