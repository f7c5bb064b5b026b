"""From what the user named to streams of bytes: globs, folders, pipes and compression."""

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
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from distcent.errors import InputError, ResourceError
from distcent.io.paths import NOT_DATA, expand

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

# Event files shrink about tenfold, and a decompression bomb a thousandfold or more.
FREE_EXPANSION = 2**26
MAX_RATIO = 200

_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
_COMPRESSED: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}


@dataclass(frozen=True)
class File:
    name: str  # as the user knows it
    path: Path

    def head(self) -> bytes:
        with self.errors(), self.path.open("rb") as raw:
            return raw.read(16)

    def check_expansion(self, size: int) -> None:
        if size > FREE_EXPANSION + MAX_RATIO * self.path.stat().st_size:
            raise InputError(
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
                raise InputError(
                    f"Cannot read {self.name} ({cause.strerror}). Check the path and the file."
                ) from cause
            raise InputError(
                f"{self.name} is damaged or cut short ({cause}). Download or save it again."
            ) from cause

    def _unpacked(self, stream: IO[bytes], stack: ExitStack) -> IO[bytes]:
        head = _peek(stream)
        if head.startswith(b"PK\x03\x04"):
            archive = stack.enter_context(zipfile.ZipFile(stream))
            name = self._only([item.filename for item in archive.infolist() if not item.is_dir()])
            if archive.getinfo(name).flag_bits & 1:
                raise InputError(f"{self.name} is protected by a password. Unzip it first.")
            stream = stack.enter_context(archive.open(name))
            head = _peek(stream)
        for magic, decompress in _COMPRESSED.items():
            if re.match(magic, head):
                stream = stack.enter_context(decompress(stream))
        if _peek(stream)[257:263] in (b"ustar\0", b"ustar "):
            tape = stack.enter_context(tarfile.TarFile(fileobj=stream))
            names = []
            for member in tape:
                self.check_expansion(member.offset_data + member.size)
                names += [member.name] * member.isfile()
            stream = stack.enter_context(tape.extractfile(self._only(names)) or stream)
        return stream

    def _only(self, members: list[str]) -> str:
        """The event file in an archive. KONECT names it out.*, beside its descriptions."""
        data = [name for name in members if not NOT_DATA.fullmatch(PurePosixPath(name).name)]
        data = [name for name in data if PurePosixPath(name).name.startswith("out.")] or data
        if len(data) != 1:
            raise InputError(
                f"{self.name} holds {len(data)} data files {data[:5]}, not one. Unpack it, and "
                "name the files to read."
            )
        return data[0]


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
    names = {os.path.realpath(name): name for path in given for name in _expand(os.fspath(path))}
    if not names:
        raise InputError("No event file was given. Name at least one.")
    return [_rereadable(name, stack) for _, name in sorted(names.items())]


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
