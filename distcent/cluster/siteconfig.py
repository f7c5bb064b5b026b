"""What a site's settings for dask-jobqueue may add to a cluster file.

dask-jobqueue takes every argument that it is not given from Dask's configuration. Many of those
change the size of a job or the workers in it, so it is shown only the ones listed here.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask

# These apply where the cluster file is silent. "project" is the older name of "account".
_HARMLESS = ("queue", "account", "project", "local-directory", "death-timeout")
# The script's quoting and its `export` lines need a shell of this family.
_BOURNE_SHELL = re.compile(r"[/ ](ba|da|k|z)?sh(\s|$)")


@contextmanager
def harmless_site_settings(kind: str) -> Iterator[None]:
    """Put the other settings back to their defaults. dask-jobqueue must have been imported."""
    defaults: dict[str, Any] = {}
    dask.config.refresh(config=defaults, paths=[], env={})
    settings = dict(defaults["jobqueue"][kind])
    for key in _HARMLESS:
        if value := _site_setting(kind, key):
            settings[key] = value
    if _BOURNE_SHELL.search(shebang := _site_setting(kind, "shebang") or ""):
        settings["shebang"] = shebang
    with dask.config.set({f"jobqueue.{kind}": settings}):
        yield


def site_prologue(kind: str) -> list[str]:
    """The site's shell lines, under their present name or their older one."""
    lines = _site_setting(kind, "job-script-prologue") or _site_setting(kind, "env-extra") or []
    return [lines] if isinstance(lines, str) else list(lines)


def _site_setting(kind: str, key: str) -> Any:
    return dask.config.get(f"jobqueue.{kind}.{key}", None)
