"""Fetch the files of a store at a URL: patiently, on any worker, and showing no credential."""

import re
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from http.client import responses
from typing import Any
from urllib.parse import unquote

from distcent.credentials import credentials_in, without_credentials
from distcent.errors import StoreError
from distcent.store.faults import TRANSIENT_STATUSES, http_status, is_missing_file, is_transient

PAUSES = (0.1, 0.3, 1.0, 2.0, 5.0)  # seconds before each further try


@dataclass(frozen=True, repr=False)
class RemoteFolder:
    """A URL, with all that a worker needs to read there."""

    url: str
    options: Mapping[str, Any] = field(hash=False)
    settings: Mapping[str, Mapping[str, Any]] = field(hash=False)  # the client's, by protocol

    @classmethod
    def at(cls, url: str, options: Mapping[str, Any] | None) -> "RemoteFolder":
        from fsspec import config, get_filesystem_class

        settings = {}
        for link in url.split("::") if config.conf else ():
            protocol = link.partition("://")[0]
            try:
                kind = get_filesystem_class(protocol)
                overridden = kind._get_kwargs_from_urls(link)  # a hook that every back end has
            except (ValueError, ImportError):  # a plain path, or else `fetch` explains
                continue
            found = config.apply_config(kind, {})
            settings[protocol] = {name: found[name] for name in found if name not in overridden}
        return cls(url, dict(options or {}), settings)

    def __repr__(self) -> str:
        return without_credentials(self.url)

    def fetch(self, key: str) -> bytes | None:
        """The content of a file in the folder, or None if there is no such file."""
        for pause in (*PAUSES, None):
            try:
                return self._download(key)
            except Exception as error:  # each back end has errors of its own
                if is_missing_file(error):
                    return None
                cause, transient = self._describe(error), is_transient(error)
            if pause is None or not transient:
                break
            time.sleep(pause)
        fix = (
            f"It failed {len(PAUSES) + 1} times. Check the address, or try again later."
            if transient
            else "Check the address and your permission to read it."
        )
        # Not chained to the cause, which may hold credentials and may not survive pickling.
        raise StoreError(f"Cannot read {key} of the store {self} ({cause}). {fix}")

    def _download(self, key: str) -> bytes:
        from fsspec.core import url_to_fs

        options = dict(self.options)
        for protocol, settings in self.settings.items():
            options[protocol] = {**settings, **options.get(protocol, {})}
        file_system, root = url_to_fs(self.url, **options)
        query = ""
        if re.match("https?://", root) and "?" in root:
            root, query = root[: root.index("?")], root[root.index("?") :]
        return file_system.cat_file(f"{root.rstrip('/')}/{key}{query}" if root else key)

    def _describe(self, error: Exception) -> str:
        status = http_status(error)
        text = str(error) or type(error).__name__
        # An object store explains a refusal, whereas an error from HTTP only repeats the address.
        if status is not None and (status in TRANSIENT_STATUSES or "://" in text):
            return f"HTTP {status} {responses[status]}"
        text = without_credentials(text)
        written = credentials_in(self.url)
        secrets = [*written, *map(unquote, written), *_texts([self.options, self.settings])]
        for secret in sorted(secrets, key=len, reverse=True):
            if len(secret) > 3:  # a shorter one would blot out ordinary words
                text = text.replace(secret, "***")
        return text


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)
