"""How an option is declared, and how its text is read."""

import argparse
import csv
import os
from pathlib import Path
from typing import Any

Options = dict[str, dict[str, Any]]  # keyword -> the arguments of add_argument


FLAGS = {"sources": "--from", "targets": "--to"}  # in Python, `from` cannot be a keyword


def flag(keyword: str) -> str:
    return FLAGS.get(keyword, "--" + keyword.replace("_", "-"))


def given(arguments: argparse.Namespace, *groups: Options) -> dict[str, Any]:
    """The options of these groups that were typed. The library holds every default."""
    typed = vars(arguments)
    return {name: typed[name] for group in groups for name in group if name in typed}


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a number, such as 0.5, not {text!r}") from None


def number_or_auto(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        message = f"give a number, such as 0.5, or auto, not {text!r}"
        raise argparse.ArgumentTypeError(message) from None


def whole(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a whole number, such as 8, not {text!r}")
    return int(text)


def worker_count(text: str) -> int | str:
    return text if text == "auto" else whole(text)


def interval(text: str) -> tuple[int | None, int | None]:
    ends = text.split(":")
    if len(ends) != 2 or not all(end.isdecimal() for end in ends if end):
        raise argparse.ArgumentTypeError(f"give slice numbers as in 10:20 or 10:, not {text!r}")
    return int(ends[0]) if ends[0] else None, int(ends[1]) if ends[1] else None


def comma_list(text: str) -> list[str]:
    try:
        (items,) = csv.reader([text], skipinitialspace=True, strict=True)
    except csv.Error:
        items = []
    if not items or not all(items):
        raise argparse.ArgumentTypeError(f'give a list such as a,b,"c, d", not {text!r}')
    return items


def labels_or_file(text: str) -> list[str] | list[Path]:
    """``@FILE`` names a file of labels if there is one, since a label too may start with @."""
    is_file = text.startswith("@") and os.path.exists(text[1:])  # noqa: PTH110 (it never raises)
    return [Path(text[1:])] if is_file else comma_list(text)


def valued(metavar: str, help: str, parse: Any = str, **more: Any) -> dict[str, Any]:
    """``more`` is for argparse, except ``words``: the values that a message may spell out."""
    return {"metavar": metavar, "help": help, "type": parse, **more}


def listed(metavar: str, help: str) -> dict[str, Any]:
    """Given twice, the lists add up."""
    return valued(metavar, help, comma_list, action="extend")


def switch(help: str) -> dict[str, Any]:
    return {"action": "store_true", "help": help}


def choice(help: str, *choices: str) -> dict[str, Any]:
    return valued("NAME", f"{help}: {choices[0]} (default), {', '.join(choices[1:])}") | {
        "choices": choices,
        "words": choices,
    }
