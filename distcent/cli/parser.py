"""The commands, their help and their examples. Imports nothing numerical, so help is instant."""

import argparse
from collections.abc import Iterable
from typing import Any, NoReturn

from distcent._version import __version__
from distcent.catalog import COMMANDS
from distcent.errors import InputError
from distcent.options import reading, running, showing, storing
from distcent.options.kinds import Options, flag

_INPUT = "a store (folder or URL), or one or more event files; - is standard input"
_MEAN_OVER_PAIRS = (
    "\n\nThe share of walks lost is found for each pair of nodes, and then averaged."
    "\nEvery pair counts alike, however many walks it has."
)
_READING = {
    "columns of an event file, by name or by position from 1 (default: detected)": reading.COLUMNS,
    "slicing of an event file": reading.SLICING,
    "layout of an event file (default: detected)": reading.LAYOUT,
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(
            allow_abbrev=False,  # a new option would break scripts that abbreviate
            argument_default=argparse.SUPPRESS,
            formatter_class=lambda prog: argparse.RawDescriptionHelpFormatter(prog, 2, 28),
            **settings,
        )

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")


def parse(argv: list[str]) -> argparse.Namespace:
    parser, commands = _build()
    if not argv:
        argv = ["--help"]
    if argv[0] not in commands:
        return parser.parse_args(argv)  # help, the version or an error
    command = commands[argv[0]]
    arguments, unknown = command.parse_known_intermixed_args(argv[1:])
    if unknown:
        command.error(_unknown(unknown[0], argv[0], commands))
    arguments.command = argv[0]
    if str(getattr(arguments, "output", "")) == "-":
        del arguments.output
    return arguments


def _unknown(word: str, name: str, commands: dict[str, _Parser]) -> str:
    word = word.partition("=")[0]
    if not word.startswith("-"):
        return f"there is one argument too many: {word}"
    if word == "--directed":  # the nearest option means the opposite
        return "there is no option --directed; edges are directed unless you give --undirected"
    near = _near_spelling(word, commands[name]._option_string_actions)
    nearest = f"; the nearest is {near}" if near else ""
    if users := [other for other, each in commands.items() if word in each._option_string_actions]:
        return f"{word} does not apply to {name}, only to {', '.join(users)}{nearest}"
    return f"there is no option {word}{nearest}"


def _near_spelling(word: str, flags: Iterable[str]) -> str | None:
    """A flag that the word misspells by a letter or two, or is the start of."""
    from difflib import get_close_matches

    typed = word.lstrip("-").lower().replace("_", "-")
    names = [flag[2:] for flag in flags if flag.startswith("--")]
    longer = [name for name in names if name.startswith(typed) and len(typed) > 2]
    near = get_close_matches(typed, names, n=1, cutoff=0.8) or longer
    return f"--{near[0]}" if near else None


def _examples(*lines: str) -> str:
    return "examples:\n" + "\n".join(f"  distcent {line}" for line in lines)


def _build() -> tuple[_Parser, dict[str, _Parser]]:
    parser = _Parser(
        prog="distcent",
        description="Rank the nodes and moments of an evolving network by walks that respect time.",
        epilog=_examples(
            "info calls.csv --window 1h",
            "nodal-betweenness calls.csv --window 1h --alpha auto --plot top.png",
            "broadcast --help",
        ),
    )
    parser.add_argument("--version", action="version", version=f"distcent {__version__}")
    commands = parser.add_subparsers(
        title="commands", metavar="COMMAND", required=True, prog="distcent"
    )

    def add(
        name: str, summary: str, places: dict[str, str], groups: dict[str, Options], *uses: str
    ) -> None:
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            usage=f"distcent {name} {' '.join(places)} [options]",
            epilog=_examples(*(f"{name} {use}" for use in uses)),
        )
        for place, help in places.items():
            several = "+" if place in ("INPUT", "EVENTS") else None
            command.add_argument(place.lower(), metavar=place, help=help, nargs=several)
        for title, group in {"": showing.QUIET, **groups}.items():
            section = command.add_argument_group(title) if title else command
            for keyword, settings in group.items():
                flags = filter(None, [showing.SHORT.get(keyword), flag(keyword)])
                settings = {name: value for name, value in settings.items() if name != "words"}
                section.add_argument(*flags, dest=keyword, **settings)

    for name, measure in COMMANDS.items():
        groups = {
            "measure": measure.options,
            "output": measure.outputs,
            **_READING,
            "where to run": running.WHERE | running.DRY_RUN,
        }
        add(name, measure.summary, {"INPUT": _INPUT}, groups, *measure.examples)
        if measure.is_mean_over_pairs:
            command = commands.choices[name]
            command.description = f"{command.description}{_MEAN_OVER_PAIRS}"
    add(
        "info",
        "show size, time span, the limit on alpha, and rows dropped",
        {"INPUT": _INPUT},
        {"output": showing.JSON, **_READING},
        "calls.csv --window 1h",
        "calls.zarr --json",
    )
    add(
        "ingest",
        "slice event files of any size into a store",
        {"EVENTS": "one or more event files; - is standard input", "STORE": "the folder to write"},
        {"output": storing.OVERWRITE | storing.APPEND, **_READING},
        "calls.csv calls.zarr --window 30min --undirected",
        "tuesday.csv calls.zarr --append",
        "logs/*.csv.gz year.zarr --source from --target to --time sent --window 1d",
    )
    add(
        "generate",
        "write a seeded synthetic network to a store",
        {
            "MODEL": "preferential-attachment, range-dependent, triadic-closure, agenda-setter "
            "or skewed",
            "STORE": "the folder to write",
        },
        {"model": storing.MODEL, "output": storing.OVERWRITE},
        "skewed test.zarr --nodes 10000 --slices 100 --seed 1",
    )
    return parser, commands.choices
