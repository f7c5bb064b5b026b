"""Messages name options by their flags. For a caller in Python, this respells them as keywords."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from distcent.options import measuring, reading, running, showing, storing

# The options whose keyword is not their flag's name.
_KEYWORDS = {
    "--undirected": "directed=False",
    "--no-header": "header=False",
    "--node-list": "nodes=",
    "-o FILE.zarr": "store=",
}
_QUOTED = r"""(?<!\w)(?:'[^'\n]*'|"[^"\n]*")"""
_NUMBER = r"\d+(?:\.\d+)?(?:e[-+]?\d+)?"
# Quotations are the user's text, or another program's flags, and are matched only to be skipped.
_FLAG = re.compile(
    rf"`[^`\n]*`|{_QUOTED}|(?<![\w-])(?P<flag>--[a-z][a-z-]*[a-z]|-o FILE\.zarr)"
    rf"(?=(?: (?P<value>{_QUOTED}|[\w/-]+(?:\.\d\w*(?:-\d+)?)?))?)"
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
    if flag in _KEYWORDS:
        return _KEYWORDS[flag], False
    keyword = flag[2:].replace("-", "_")
    if not (declarations := declared().get(keyword)):
        return None
    if "type" not in declarations[0]:
        return f"{keyword}=True", False
    words = {word for each in declarations for word in each.get("words", ())}
    if following and (following[0] in "'\"" or re.fullmatch(f"-?{_NUMBER}", following)):
        return f"{keyword}={following}", True
    if following and (following[0].isdigit() or following in words):
        return f'{keyword}="{following}"', True
    return f"{keyword}=", False
