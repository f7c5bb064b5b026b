"""Showing text that came from a user's file, shares and counts."""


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


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """A number with its noun.

    >>> counted(1, "job"), counted(2000, "job"), counted(2, "process", "processes")
    ('1 job', '2,000 jobs', '2 processes')
    """
    return f"1 {noun}" if count == 1 else f"{count:,} {plural or noun + 's'}"


def percent(share: float) -> str:
    """A share that is neither nothing nor everything never looks so.

    >>> [percent(share) for share in (0.213, 0.0213, 2.13e-7, 0.9991, 1.0)]
    ['21%', '2.1%', '2.1e-05%', '99.91%', '100%']
    """
    if share < 0.1:
        return f"{100 * share:.2g}%"
    if share < 0.99:
        return f"{100 * share:.0f}%"
    missing = float(f"{100 - 100 * share:.1g}")
    return f"{100 - missing:.10g}%"
