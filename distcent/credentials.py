"""Keep the secrets in a URL out of messages."""

import re

# One slash after the scheme will do, as `Path` drops the second.
_URL = re.compile(
    r"(?P<scheme>\b[a-z][a-z0-9+.-]+://?)(?P<user>[^/\s]*@|[^/\s:]*:(?!\d+/)[^\s?]*@)?"
    r"(?P<place>[^\s?]*)(?P<query>\?\S*?(?=[.,:;)'\"]*(?:\s|$)))?",
    re.IGNORECASE,
)


def without_credentials(text: str) -> str:
    """Hide the user, password and query of any URL in a text.

    >>> without_credentials("Cannot read https://me:pass@example.org/a.zarr?token=abc. Sorry.")
    'Cannot read https://***@example.org/a.zarr?***. Sorry.'
    """

    def shown(url: re.Match[str]) -> str:
        user = "***@" if url["user"] else ""
        query = "?***" if url["query"] else ""
        return url["scheme"] + user + url["place"] + query

    return "::".join(_URL.sub(shown, link) for link in re.split(r"::(?=\w\w+:/)", text))


def credentials_in(url: str) -> list[str]:
    """The pieces of a URL that `without_credentials` hides."""
    found = (match for link in url.split("::") for match in _URL.finditer(link))
    hidden = "&".join(f"{match['user'] or ''}&{match['query'] or ''}" for match in found)
    return re.findall(r"[^?&=:@]+(?![^?&:@]*=[^=&])", hidden)
