"""From what the user named to streams of bytes: globs, folders, pipes, archives, compression."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePath, PurePosixPath
from typing import IO, Any, NamedTuple
from urllib.parse import unquote

from distcent.disk.paths import NOT_DATA, expand, folder_contents, is_folder, with_home
from distcent.errors import InputError, ResourceError

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

# Event files shrink about tenfold, and a decompression bomb a thousandfold or more.
FREE_EXPANSION = 2**26
MAX_RATIO = 200

_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
_ZIP = b"PK\x03\x04"
_COMPRESSED: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}


class DamagedFile(InputError):
    """Its bytes cannot be had, so nobody can say what it holds."""


@dataclass(frozen=True)
class File:
    name: str  # as the user knows it
    path: Path
    member: str | None = None  # the one data file in the archive at ``path``
    archive: str | None = None  # the name of the archive that it was copied out of
    allowance: int | None = None  # its share of that archive's limit
    bundle: str | None = None  # the folder or archive that it was found in, unless it was named
    beside: tuple[str, ...] = ()  # the files there that are passed over for their names

    @property
    def partition(self) -> dict[str, str]:
        """What folders such as ``date=2024-03-05`` say of all its rows, as Spark writes them."""
        pairs = (part.partition("=") for part in PurePath(self.name).parts[:-1])
        return {unquote(key): unquote(value) for key, mark, value in pairs if key and mark}

    def head(self) -> bytes:
        """The first bytes, decompressed."""
        with self.errors(), ExitStack() as stack:
            return self._unpacked(stack.enter_context(self.path.open("rb")), stack).read(4096)

    def decompressed(self, stack: ExitStack) -> "File":
        """For a library that needs a path: itself, or a copy that lasts until ``stack`` closes."""
        with self.errors(), self.path.open("rb") as raw:
            if not self.member and _peek(raw)[:8] == self.head()[:8]:
                return self
        with temporary_file(stack) as copy:
            copy.writelines(chunk for chunk, _ in self.chunks(2**22))
        return File(self.name, Path(copy.name), None, self.archive, self.limit)

    @property
    def limit(self) -> int:
        """The most bytes that it may expand to."""
        return self.allowance or FREE_EXPANSION + MAX_RATIO * self.path.stat().st_size

    def check_expansion(self, size: int) -> None:
        if size > self.limit:
            raise DamagedFile(
                f"{self.name} decompresses to more than {MAX_RATIO} times its size, which is "
                "past the limit. If it is a real event file, decompress it first."
            )

    def chunks(self, size: int) -> Iterator[tuple[bytes, float]]:
        """The decompressed bytes, and with each piece the share of the file that is behind."""
        checked = False
        for chunk, done, ratio in self._decompressed(size):
            if ratio > MAX_RATIO / 4 and not checked:  # find a bomb before parsing all of it
                checked = all(self._decompressed(2**22))
            yield chunk, done

    def _decompressed(self, size: int) -> Iterator[tuple[bytes, float, float]]:
        with self.errors(), ExitStack() as stack:
            raw = stack.enter_context(self.path.open("rb"))
            stream = self._unpacked(raw, stack)
            length, total = max(self.path.stat().st_size, 1), 0
            while chunk := stream.read(size):
                total += len(chunk)
                self.check_expansion(total)
                yield chunk, raw.tell() / length, total / max(raw.tell(), 1)

    @contextmanager
    def errors(self, *others: type[Exception]) -> Iterator[None]:
        """Name the file in whatever goes wrong in reading it."""
        caught: tuple[type[Exception], ...] = (*_DAMAGE, NotImplementedError, UnicodeError, *others)
        try:
            yield
        except InputError:
            raise
        except caught as cause:
            if isinstance(cause, OSError) and cause.strerror:
                raise DamagedFile(
                    f"Cannot read {self.name} ({cause.strerror}). Check the path and the file."
                ) from cause
            raise DamagedFile(
                f"{self.name} is damaged or cut short ({cause}). Download or save it again."
            ) from cause

    def _unpacked(self, stream: IO[bytes], stack: ExitStack) -> IO[bytes]:
        if self.member is not None:
            members = self._members(stream, stack)
            stream = stack.enter_context(next(m for m in members if m.name == self.member).open())
        return _inflated(stream, stack)

    def _members(self, stream: IO[bytes], stack: ExitStack) -> Iterator["_Member"]:
        """The files in a zip or tar archive, and none for any other file."""
        if _peek(stream).startswith(_ZIP):
            archive = stack.enter_context(zipfile.ZipFile(stream))
            for item in archive.infolist():
                if item.flag_bits & 1:
                    raise InputError(f"{self.name} is protected by a password. Unzip it first.")
                if not item.filename.endswith("/"):
                    yield _Member(item.filename, item.file_size, partial(archive.open, item))
        elif _is_tar(_peek(stream := _inflated(stream, stack))):
            tape = stack.enter_context(tarfile.TarFile(fileobj=stream))
            for entry in tape:
                self.check_expansion(entry.offset_data + entry.size)
                if entry.isfile():
                    yield _Member(entry.name, entry.size, partial(tape.extractfile, entry))

    def contents(self, stack: ExitStack, depth: int = 0) -> list["File"]:
        """The data files in an archive, or else itself."""
        with self.errors(), ExitStack() as opened:
            members = list(self._members(opened.enter_context(self.path.open("rb")), opened))
            names = [member.name for member in members]
            is_numpy = all(name.endswith(".npy") for name in names)
            if not members or "xl/workbook.xml" in names or (is_numpy and self.head()[:4] == _ZIP):
                return [self]
            data = _data_members(members)
            kept = {member.name for member in data}
            others = [f"{self.name}/{name}" for name in names if name not in kept]
            beside = (*self.beside, *others)
            if not data or depth > 1:
                raise InputError(f"{self.name} holds no data file. Unpack it, and name the files.")
            if len(data) == 1:
                only = replace(self, member=data[0].name, beside=beside)
                if not (head := only.head()).startswith(_ZIP) and not _is_tar(head):
                    return [only]  # read in place
            total, copies = sum(member.size for member in data), []
            self.check_expansion(total)
            for member in data:
                with temporary_file(stack) as copy, self.errors(), member.open() as content:
                    shutil.copyfileobj(content, copy)
                share = self.limit * member.size // max(total, 1) + 1
                name = f"{self.name}/{member.name}"
                archive = self.archive or self.name
                copies.append(File(name, Path(copy.name), None, archive, share, archive, beside))
        copies.sort(key=lambda copy: copy.name)
        return [file for copy in copies for file in copy.contents(stack, depth + 1)]


class _Member(NamedTuple):
    name: str
    size: int
    open: Callable[[], Any]

    @property
    def base(self) -> str:
        return PurePosixPath(self.name).name


def _data_members(members: list[_Member]) -> list[_Member]:
    """KONECT's events are in out.NAME, and what describes them is in ent.NAME.* and rel.NAME.*."""
    data = [member for member in members if not NOT_DATA.fullmatch(member.base)]
    if any(member.base.startswith("out.") for member in data):
        return [member for member in data if not member.base.startswith(("ent.", "rel."))]
    return data


def _inflated(stream: IO[bytes], stack: ExitStack) -> IO[bytes]:
    head = _peek(stream)
    for magic, decompress in _COMPRESSED.items():
        if re.match(magic, head):
            return stack.enter_context(decompress(stream))
    return stream


def _is_tar(head: bytes) -> bool:
    return head[257:263] in (b"ustar\0", b"ustar ")


def _peek(stream: IO[bytes]) -> bytes:
    head = stream.read(512)
    stream.seek(0)
    return head


def find_files(paths: Paths, stack: ExitStack) -> list[File]:
    """The files in one fixed order, each once. Pipes are copied, as a file may be read twice."""
    if isinstance(paths, io.IOBase):
        raise InputError("Give the path of an event file, not an open file.")
    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not all(isinstance(path, str | os.PathLike) for path in given) or hasattr(paths, "columns"):
        raise InputError("Give the path of an event file. For a DataFrame, use from_dataframe.")
    found: dict[str, tuple[str, str | None, tuple[str, ...]]] = {}
    for path in given:
        origin = _origin(os.fspath(path))
        found |= {os.path.realpath(name): (name, *origin) for name in _expand(os.fspath(path))}
    if not found:
        raise InputError("No event file was given. Name at least one.")
    files = (
        replace(_rereadable(name, stack), bundle=folder, beside=beside)
        for _, (name, folder, beside) in sorted(found.items())
    )
    return [content for file in files for content in file.contents(stack)]


def _origin(name: str) -> tuple[str | None, tuple[str, ...]]:
    """For a folder: its name, and what is passed over in it."""
    return (name, tuple(folder_contents(with_home(name))[1])) if is_folder(name) else (None, ())


def _expand(name: str) -> list[str]:
    found = expand(name)
    if not found:
        fix = "Download it first." if "://" in name else "Check the path."
        raise InputError(f"There is no event file at {name}. {fix}")
    return found


def _rereadable(name: str, stack: ExitStack) -> File:
    file = File("standard input" if name == "-" else name, Path(name))
    if name != "-" and file.path.is_file():
        return file
    with file.errors():
        stream = sys.stdin.buffer if name == "-" else stack.enter_context(file.path.open("rb"))
    with temporary_file(stack) as copy:
        shutil.copyfileobj(stream, copy)
    return File(file.name, Path(copy.name))


@contextmanager
def temporary_file(stack: ExitStack) -> Iterator[IO[bytes]]:
    """A file to fill inside the block, which lasts until ``stack`` closes."""
    try:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="distcent-"))
        with Path(folder, "events").open("wb") as file:
            yield file
    except OSError as cause:
        raise ResourceError(
            f"Cannot keep a temporary copy of the input ({cause.strerror}). Set TMPDIR to a "
            "folder with room for it."
        ) from cause
