"""Finished work on disk, written by the client alone. docs/checkpoints.md gives the format."""

import hashlib
import json
import logging
import math
import os
import re
import socket
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from distcent.disk.atomic import scratch_beside, sync, writable_path
from distcent.errors import InputError, ResourceError
from distcent.runtime.pieces import decode, encode, is_intact

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
_MANIFEST = "distcent-checkpoint.json"
_PIECES = "pieces"


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _differ(old: Any, new: Any) -> bool:
    """A derived parameter, such as α, is only as exact as the spectral radius."""
    if isinstance(old, float) and isinstance(new, float):
        return not math.isclose(old, new, rel_tol=1e-12)
    return old != new


def as_json(value: Any) -> Any:
    """The value as it reads back from JSON: tuples become lists, NumPy's types Python's."""
    return json.loads(json.dumps(value, default=lambda item: item.tolist()))


class Piece(NamedTuple):
    """A saved result, which any process that sees the file can load."""

    file: Path
    label: str

    def load(self) -> Any:
        try:
            with self.file.open("rb") as stream:
                return decode(stream, self.label)
        except (OSError, ValueError) as error:
            raise ResourceError(
                f"The checkpoint file {self.file} has changed, or cannot be read from the host "
                f"{socket.gethostname()}. Run the same command again."
            ) from error


class Manifest(NamedTuple):
    version: int
    content: dict[str, Any]

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        """Raises OSError if it cannot be read, and ValueError if it is damaged."""
        try:
            manifest = json.loads((folder / _MANIFEST).read_bytes())
            version, content = manifest["format_version"], manifest["content"]
            digest = manifest["sha256"]
        except (KeyError, TypeError) as error:
            raise ValueError("not a manifest") from error
        if digest != _digest([version, content]):
            raise ValueError("wrong digest")
        return cls(version, content)


def earlier_settings(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """The parameters and the remembered values of whatever job a folder holds, or else nothing.

    Opening the `Checkpoint` is what reports a fault, or refuses another job.
    """
    with suppress(OSError, ValueError):
        version, content = Manifest.read(writable_path(folder, folder=True))
        if version == FORMAT_VERSION:
            return content["job"] | content["remembered"]
    return {}


class Checkpoint:
    """The folder of one job. Nothing is written before `create`."""

    def __init__(self, folder: str | os.PathLike[str], job: dict[str, Any]) -> None:
        self._folder = writable_path(folder, folder=True).absolute()
        self._job = as_json(job)
        self._remembered: dict[str, Any] = {}
        # Pieces are bound to the manifest that they were made under. If it is lost, so is the
        # way the work was cut, and a task of the same name may then mean something else.
        self._id = uuid.uuid4().hex
        self._created = False
        self._read_manifest()

    def create(self) -> None:
        self._created = True
        try:
            (self._folder / _PIECES).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise self._unusable(error) from error
        self._write_manifest()

    def remember(self, name: str, value: Any) -> Any:
        if name not in self._remembered:
            self._remembered[name] = value
            if self._created:
                self._write_manifest()
        return self._remembered[name]

    def remembers(self, name: str) -> bool:
        return name in self._remembered

    def has(self, name: str) -> bool:
        """Whether a task's result is there and undamaged."""
        file, label = self.piece(name)
        with suppress(OSError), file.open("rb") as stream:
            if is_intact(stream, label):
                return True
        if file.exists():
            logger.warning("The checkpoint file %s is damaged; its work is done again.", file)
        return False

    def save(self, name: str, value: Any) -> None:
        file, label = self.piece(name)
        self._write(file, encode(value, label))

    def piece(self, name: str) -> Piece:
        label = f"{self._id}/{name}"
        readable = re.sub(r"[^A-Za-z0-9]+", "-", name)[:48].strip("-")
        unique = hashlib.sha256(label.encode()).hexdigest()[:16]
        return Piece(self._folder / _PIECES / f"{readable}.{unique}", label)

    def _read_manifest(self) -> None:
        file = self._folder / _MANIFEST
        try:
            version, content = Manifest.read(self._folder)
        except FileNotFoundError:
            return
        except OSError as error:
            raise self._unusable(error) from error
        except ValueError:
            logger.warning("%s is damaged, so the job starts from the beginning.", file)
            return
        if version != FORMAT_VERSION:
            raise InputError(
                f"The checkpoint {self._folder} has format version {version}, and this distcent "
                f"reads version {FORMAT_VERSION}. Upgrade distcent, or name another folder."
            )
        self._refuse_other_job(content["job"])
        self._id, self._remembered = content["id"], content["remembered"]
        logger.info("Resuming from the checkpoint %s.", self._folder)

    def _refuse_other_job(self, saved: dict[str, Any]) -> None:
        """A parameter that one side lacks counts as None, so that new ones can be added."""
        job = self._job
        names = sorted(name for name in saved | job if _differ(saved.get(name), job.get(name)))
        if not names:
            return
        changes = ", ".join(
            f"{name} was {saved.get(name)!r:.60} and is now {job.get(name)!r:.60}" for name in names
        )
        cause = "other data" if "data" in names else f"other parameters ({changes})"
        raise InputError(
            f"The checkpoint {self._folder} was made for {cause}. Repeat the first command, "
            "or name another folder."
        )

    def _write_manifest(self) -> None:
        content = {"id": self._id, "job": self._job, "remembered": self._remembered}
        manifest = {
            "format_version": FORMAT_VERSION,
            "content": content,
            "sha256": _digest([FORMAT_VERSION, content]),
        }
        self._write(self._folder / _MANIFEST, [json.dumps(manifest).encode()])

    def _write(self, file: Path, chunks: Iterable[bytes | memoryview]) -> None:
        with scratch_beside(self._folder / _PIECES) as scratch:
            aside = scratch / file.name
            with aside.open("wb") as stream:
                stream.writelines(chunks)
            sync(aside)
            aside.replace(file)

    def _unusable(self, error: OSError) -> InputError:
        return InputError(
            f"Cannot use {self._folder} as a checkpoint: {error.strerror}. Name another folder."
        )
