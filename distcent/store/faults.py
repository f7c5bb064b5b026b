"""What an error from a remote file system means: a missing file, a passing fault, or neither.

Each back end has errors of its own, and many raise one from another. s3fs, for example, turns a
status of 500 into an `OSError` whose cause holds the status. So the causes are read too.
"""

from collections.abc import Mapping
from http.client import responses

TRANSIENT_STATUSES = {408, 429, 500, 502, 503, 504}
# Dropped connections and timeouts go by name, since their libraries need not be installed.
_TRANSIENT_ERRORS = {
    "ConnectionError",  # Python, botocore and requests
    "TimeoutError",  # Python
    "ClientConnectionError",  # aiohttp
    "ClientPayloadError",  # aiohttp
    "HTTPClientError",  # botocore
    "IncompleteReadError",  # botocore and Azure
    "ResponseParserError",  # botocore, when a gateway's error page is not XML
    "ServiceRequestError",  # Azure
    "ServiceResponseError",  # Azure
    "ChunkedEncodingError",  # requests
    "Timeout",  # requests
}
_MISSING_FILE_ERRORS = (FileNotFoundError, NotADirectoryError, IsADirectoryError, KeyError)


def is_transient(error: BaseException) -> bool:
    """Whether the same request may succeed a moment later."""
    kinds = {kind.__name__ for link in _with_causes(error) for kind in type(link).__mro__}
    if "ClientSSLError" in kinds:  # it is a connection error, but a bad certificate stays bad
        return False
    return http_status(error) in TRANSIENT_STATUSES or not kinds.isdisjoint(_TRANSIENT_ERRORS)


def is_missing_file(error: BaseException) -> bool:
    """Asked for a file's size, fsspec's HTTP back end calls any failure a missing file."""
    return (
        isinstance(error, _MISSING_FILE_ERRORS)
        and http_status(error) in (None, 404)
        and not is_transient(error)
    )


def http_status(error: BaseException) -> int | None:
    """The status with which the server answered, if it did."""
    for link in _with_causes(error):
        response = getattr(link, "response", None)
        if isinstance(response, Mapping):  # botocore
            status = response.get("ResponseMetadata", {}).get("HTTPStatusCode")
        else:
            status = (
                getattr(link, "status", None)  # aiohttp
                or getattr(link, "status_code", None)  # Azure
                or getattr(link, "code", None)  # gcsfs, where it may be a text
                or getattr(response, "status_code", None)  # requests
            )
        if isinstance(status, str) and status.isdecimal():
            status = int(status)
        if isinstance(status, int) and status in responses:
            return status
    return None


def _with_causes(error: BaseException) -> list[BaseException]:
    chain = [error]
    while (cause := chain[-1].__cause__) is not None and cause not in chain:
        chain.append(cause)
    return chain
