"""Keywords that take one value or a list of them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from distcent.errors import InputError


@contextmanager
def one_or_several(given: Any) -> Iterator[list[Any]]:
    """The values as a list. If one text with commas is then refused, the error suggests a list.

    Only then, since a label or a time may hold a comma.
    """
    is_text = isinstance(given, str)
    try:
        yield list(given) if isinstance(given, Iterable) and not is_text else [given]
    except InputError as error:
        if is_text and "," in given:
            raise InputError(f"{error} To give several, use a list: {given.split(',')}.") from None
        raise
