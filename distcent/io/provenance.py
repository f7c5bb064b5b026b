"""What a store remembers of how its events were read, so that later ones are read alike."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from numbers import Integral
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from distcent.durations import DAY, parse_window
from distcent.errors import InputError
from distcent.io.events.formats.files import File
from distcent.io.newcomers import NodeOrder
from distcent.network import EvolvingNetwork
from distcent.options.kinds import flag
from distcent.timeaxis import TimeAxis

# These say how one file is written, and the next may be written otherwise.
_FREE = {"encoding", "separator", "header", "decimal", "sheet", "skip_bad_rows"}
# Earlier files did without these, which a later one may need.
_ADDABLE = {"source", "target", "time", "time_format", "negative"}
# The network itself shows the first three.
_UNRECORDED = {"window", "directed", "nodes", "progress"}
_END_BYTES = 2**20


@dataclass(frozen=True)
class Provenance:
    """The manifest's ``provenance``. docs/store-format.md describes each field."""

    last_slice: int
    node_order: NodeOrder | None = None
    options: dict[str, Any] | None = None
    columns: dict[str, Any] = field(default_factory=dict)
    files: list[tuple[int, str]] = field(default_factory=list)

    def options_for(self, network: EvolvingNetwork, given: Mapping[str, Any]) -> dict[str, Any]:
        """The store's options, with those that were given. One that differs is refused."""
        known = (self.options or {}) | {"timezone": network.axis.timezone}
        if self.options and self.options.get("timezone"):  # undated times keep none on the axis
            known["timezone"] = self.options["timezone"]
        for name, value in recorded(given).items():
            if name in _FREE or (name not in known and (self.options is None or name in _ADDABLE)):
                continue
            if not _same(name, known.get(name), value):
                raise _differs(name, known.get(name), value)
        snapshots = known.get("snapshots") or given.get("snapshots")
        window = None if snapshots else _window_of(network.axis)
        if (wanted := given.get("window")) is not None and (
            window is None or parse_window(wanted) != parse_window(window)
        ):
            raise _differs("window", window, str(wanted))
        options = {**known, **given, "window": window}
        if self.node_order == "listed":
            options.setdefault("nodes", network.labels.tolist())
        return {"directed": network.directed} | options

    def options_after(self, found: Mapping[str, Any], used: Mapping[str, Any]) -> dict[str, Any]:
        """What to remember after an append. How its own files were written is not kept."""
        lasting = {name: used[name] for name in used if name not in _FREE}
        return recorded({**found, **lasting}) | (self.options or {})

    def check_columns(self, columns: Mapping[str, Any], given: Mapping[str, Any]) -> None:
        """Refuse a column that is named now, if another one was found for that role before."""
        for role in (self.columns.keys() & columns.keys() & given.keys()) - {*(self.options or ())}:
            if columns[role] != self.columns[role]:
                raise _differs(role, self.columns[role], columns[role])


def given_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """None means that an option was not given, and so does False for a switch."""
    return {
        name: value
        for name, value in options.items()
        if value is not None and (value is not False or name in ("directed", "header"))
    }


def recorded(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options to remember, as JSON values that mean the same."""
    given = given_options(options)
    return {name: _as_recorded(given[name]) for name in given if name not in _UNRECORDED}


def _as_recorded(value: Any) -> Any:
    if isinstance(value, Integral | np.bool_):
        return np.asarray(value).item()
    return value.isoformat() if isinstance(value, date) else str(value)


def _same(name: str, stored: Any, given: Any) -> bool:
    if stored is not None and name in ("start", "end", "origin") and str(stored) != str(given):
        for parse in (_number, pd.Timestamp):
            with suppress(ValueError):
                return parse(str(stored)) == parse(str(given))
    return stored is not None and str(stored) == str(given)


def _number(text: str) -> float:
    return int(text) if text.isdecimal() else float(text)


def _window_of(axis: TimeAxis) -> str | None:
    """The window that gave an axis, as an option."""
    if axis.instants:
        return None
    text = axis.window_text or str(axis.window)
    with suppress(InputError):
        parse_window(text)
        return text
    length = pd.Timedelta(text).value  # it was given as a timedelta
    return f"{length}ns" if length % DAY else f"{length // DAY}d"


def _differs(name: str, stored: Any, given: Any) -> InputError:
    def written(value: Any) -> str:
        return flag(name) if value is True else f"{flag(name)} {str(value)!r}"

    had = f"with no {flag(name)}" if stored is None else f"with {written(stored)}"
    return InputError(
        f"The store's events were read {had}, so more cannot be added with {written(given)}. "
        "Leave that out, or ingest all the events again into a new store."
    )


def file_signature(file: File, size: int | None = None) -> tuple[int, str]:
    """The size of a file, or of its beginning, and a digest of that much's two ends."""
    with file.errors(), file.path.open("rb") as stream:
        size = file.path.stat().st_size if size is None else size
        digest = hashlib.sha256(stream.read(min(size, _END_BYTES)))
        stream.seek(max(stream.tell(), size - _END_BYTES))
        digest.update(stream.read(size - stream.tell()))
    return size, digest.hexdigest()


def file_signatures(files: Sequence[File], options: Mapping[str, Any]) -> list[tuple[int, str]]:
    signatures = list(map(file_signature, files))
    if not options.get("snapshots"):
        return signatures
    # A network may well be the same on two days, so a snapshot is known by its name too.
    names = (PurePath(file.name).name.encode(errors="replace") for file in files)
    return [
        (size, hashlib.sha256(digest.encode() + name).hexdigest())
        for (size, digest), name in zip(signatures, names, strict=True)
    ]
