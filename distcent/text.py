"""Showing text that came from a user's file."""


def printable(text: object, limit: int | None = None) -> str:
    r"""The text with control characters spelled out, and its middle cut if it is over ``limit``.

    >>> print(printable("a\x1b[31mb"), printable("switchboard-north", 9))
    a\x1b[31mb swit…orth
    """
    shown = "".join(
        each if each.isprintable() else each.encode("unicode_escape").decode() for each in str(text)
    )
    if limit is None or len(shown) <= limit:
        return shown
    return f"{shown[: limit // 2]}…{shown[-((limit - 1) // 2) :]}"
