"""Messages name options by their flags. For a caller in Python, this respells them as keywords."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from distcent.options import measuring, reading, running, showing, storing
from distcent.options.kinds import FLAGS, comma_list, interval, labels_or_file

# The options whose keyword is not their flag's name.
_KEYWORDS = {
    "--undirected": "directed=False",
    "--no-header": "header=False",
    "--node-list": "nodes=",
    "-o FILE.zarr": "store=",
}
_QUOTED = r"""(?<!\w)(?:'[^'\n]*'|"[^"\n]*")"""
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_WORD = r"[\w/-]+(?:[.:,][\w/-]+)*"  # without the punctuation that follows it
_PLACEHOLDER = r"[A-Z]+(?:[:,][A-Z]+)*(?:\.yaml)?"  # as in --groups FILE
# Quotations are the user's text, or another program's flags, and are matched only to be skipped.
_FLAG = re.compile(
    rf"`[^`\n]*`|{_QUOTED}|(?<![\w-])(?P<flag>--[a-z][a-z-]*[a-z]|-o FILE\.zarr)"
    rf"(?=(?: (?P<value>{_QUOTED}|{_WORD}))?)"
)

_as_flags = False


@contextmanager
def spelled_as_flags(wanted: bool = True) -> Iterator[None]:
    """For the command line. It holds in every thread."""
    global _as_flags
    before, _as_flags = _as_flags, wanted
    try:
        yield
    finally:
        _as_flags = before


@cache
def declared() -> dict[str, list[dict[str, Any]]]:
    """The declarations of each keyword."""
    found: dict[str, list[dict[str, Any]]] = {}
    for module in (measuring, reading, running, showing, storing):
        for name, group in vars(module).items():
            if name.isupper() and name != "SHORT":
                for keyword, settings in group.items():
                    found.setdefault(keyword, []).append(settings)
    return found


def spelled(message: str) -> str:
    """The message in the terms of whoever called.

    >>> with spelled_as_flags(False):
    ...     print(spelled("Try --undirected, --alpha auto or a --window such as --window 1h."))
    Try directed=False, alpha="auto" or a window= such as window="1h".
    """
    if _as_flags:
        return message
    pieces, done = [], 0
    for match in _FLAG.finditer(message):
        if match["flag"] and (keyword := _as_keyword(match["flag"], match["value"])):
            text, has_value = keyword
            pieces += [message[done : match.start()], text]
            done = match.end("value") if has_value else match.end()
    return "".join([*pieces, message[done:]])


def _as_keyword(flag: str, following: str | None) -> tuple[str, bool] | None:
    """The keyword, and whether it took in the following word as its value."""
    is_placeholder = bool(following and re.fullmatch(_PLACEHOLDER, following))
    if flag in _KEYWORDS:
        return _KEYWORDS[flag], is_placeholder and _KEYWORDS[flag].endswith("=")
    keyword = {other: name for name, other in FLAGS.items()}.get(flag, flag[2:].replace("-", "_"))
    if not (declarations := declared().get(keyword)):
        return None
    if "type" not in declarations[0]:
        return f"{keyword}=True", False
    value = _as_value(following, declarations) if following and not is_placeholder else None
    return f"{keyword}={value or ''}", is_placeholder or value is not None


def _as_value(word: str, declarations: list[dict[str, Any]]) -> str | None:
    """The word in Python, if it is the option's value and not the next word of the sentence."""
    kinds = {each.get("type") for each in declarations}
    if word[0] in "'\"" or re.fullmatch(_NUMBER, word):
        return word
    if interval in kinds and re.fullmatch(r"\d+:\d+", word):
        return str(interval(word))
    if kinds & {comma_list, labels_or_file} and "," in word:
        return json.dumps(comma_list(word), ensure_ascii=False)
    is_known = any(word in each.get("words", ()) for each in declarations)
    return f'"{word}"' if is_known or word[0].isdigit() else None
