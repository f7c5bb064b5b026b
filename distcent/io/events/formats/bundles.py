"""Which files of a folder or an archive hold the events. Whatever is left out is named."""

import logging
import re
from collections.abc import Callable
from enum import IntEnum
from pathlib import PurePath
from typing import NamedTuple

from distcent.errors import InputError, warn
from distcent.io.events.detecting import names
from distcent.io.events.detecting.columns import choose_columns
from distcent.io.events.detecting.values import Values
from distcent.io.events.formats.files import DamagedFile, File
from distcent.io.events.options import FileOptions
from distcent.io.events.table import Table

_MOST_NAMED = 8
_MAY_BE_DATA = re.compile(r"(?i)(?!readme|licen[cs]e|\._).*\.(csv|tsv|parquet|jsonl|xlsx)(\.\w+)?")

log = logging.getLogger(__name__)


class _Likeness(IntEnum):
    """To a table of events."""

    NONE, LIST_OF_NODES, BY_VALUES, BY_NAMES = range(4)


class _Verdict(NamedTuple):
    likeness: _Likeness
    layout: str = ""  # unless it is no table, or an empty one


def layout_of(table: Table) -> str:
    """The same for tables with the same columns, in any order."""
    return str(sorted(str(title).casefold() for title in table.header or ()) or len(table.sample))


def event_files(
    files: list[File], options: FileOptions, open_file: Callable[[File], Table]
) -> list[File]:
    """Without the node tables, pictures and so on that come beside events.

    Files whose names differ only in their digits are a *series*, which the first stands for. So a
    fault in one day's file is an error, and never a reason to leave it out.
    """
    series: dict[str | None, dict[str, File]] = {}
    for file in files:
        series.setdefault(file.bundle, {}).setdefault(_series(file), file)
    others = set()
    for bundle, firsts in series.items():
        if bundle is not None and len(firsts) > 1:
            verdicts = {name: _judge(file, options, open_file) for name, file in firsts.items()}
            is_archive = any(file.archive for file in firsts.values())
            others |= {(bundle, name) for name in _not_events(verdicts, is_archive=is_archive)}
    if skipped := [file.name for file in files if (file.bundle, _series(file)) in others]:
        warn(
            f"These are not read, as they do not look like the events: {_listed(skipped)}. To read "
            "one, name it by itself."
        )
    return [file for file in files if (file.bundle, _series(file)) not in others]


def _series(file: File) -> str:
    return re.sub(r"[0-9a-f]{8}[-0-9a-f]{8,}|\d+", "0", PurePath(file.name).name)


def _judge(file: File, options: FileOptions, open_file: Callable[[File], Table]) -> _Verdict:
    try:
        table = open_file(file)
        if not table.sample or not len(table.sample[0]):  # a day with no events
            return _Verdict(_Likeness.BY_VALUES)
        if all(names.endpoints(table.header or ())):
            return _Verdict(_Likeness.BY_NAMES, layout_of(table))
        is_list = options.get("sql") is None and _lists_nodes(table, options)
    except DamagedFile:
        raise
    except InputError:
        return _Verdict(_Likeness.NONE)
    return _Verdict(_Likeness.LIST_OF_NODES if is_list else _Likeness.BY_VALUES, layout_of(table))


def _lists_nodes(table: Table, options: FileOptions) -> bool:
    """As ``id,name,joined`` does. It raises an error if no columns will do for events at all."""
    source, target = (Values(table.sample[at]) for at in choose_columns(table, options)[:2])
    is_key = len(source.distinct) == len(source.text)
    return bool(table.header) and is_key and not source.overlap(target)


def _not_events(verdicts: dict[str, _Verdict], *, is_archive: bool) -> list[str]:
    """The tables of events in a folder may differ in their columns, but not those in an archive."""
    best = max(verdicts.values(), key=lambda verdict: (bool(verdict.layout), verdict.likeness))
    if not best.layout:
        return []  # reading them says why none will do
    least = best.likeness if is_archive else min(best.likeness, _Likeness.BY_VALUES)
    return [
        name
        for name, (likeness, layout) in verdicts.items()
        if likeness == _Likeness.NONE or (layout not in ("", best.layout) and likeness < least)
    ]


def name_passed_over(paths: list[str]) -> None:
    """Say which files are left out for their names alone, as a README is."""
    doubtful = [path for path in paths if _MAY_BE_DATA.fullmatch(PurePath(path).name)]
    if doubtful:
        warn(f"These are not read, for their names: {_listed(doubtful)}. To read one, name it.")
    if others := [path for path in paths if path not in doubtful]:
        log.info(f"Passing over {_listed(others)}.")


def _listed(paths: list[str]) -> str:
    more = len(paths) - _MOST_NAMED
    return ", ".join(paths[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
