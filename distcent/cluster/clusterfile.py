"""Read the YAML file behind ``--cluster``. docs/clusters.md lists its settings."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import yaml

from distcent.cluster.capacity import Capacity, local_cores, local_memory, parse_memory
from distcent.disk.paths import with_home
from distcent.errors import InputError


@dataclass(frozen=True)
class LocalSetup:
    """One-thread worker processes on this machine."""

    workers: int | None = None
    memory_limit: int | None = None
    local_directory: str | None = None
    scheduler_port: int = 0  # any that is free

    @property
    def resources(self) -> Capacity:
        workers = self.workers or local_cores()
        return Capacity(workers, 1, self.memory_limit or local_memory() // workers)

    def resized(self, workers: int | None, memory_limit: int | None) -> "LocalSetup":
        return replace(
            self, workers=workers or self.workers, memory_limit=memory_limit or self.memory_limit
        )


@dataclass(frozen=True)
class BatchSetup:
    """Workers in the jobs of a batch system. Cores, processes and memory are for each job."""

    kind: str
    cores: int
    memory: int
    walltime: int  # seconds
    interface: str
    jobs: int = 1
    threads: int = 1  # for each worker process
    scheduler_interface: str | None = None
    scheduler_port: int = 0
    queue: str | None = None
    account: str | None = None
    python: str | None = None
    local_directory: str | None = None
    log_directory: str = "distcent-logs"
    job_script_prologue: list[str] | None = None  # the site's, unless the file gives a list
    job_extra_directives: list[str] = field(default_factory=list)
    job_directives_skip: list[str] = field(default_factory=list)

    @property
    def processes(self) -> int:
        return self.cores // self.threads

    @property
    def resources(self) -> Capacity:
        return Capacity(self.jobs * self.processes, self.threads, self.memory // self.processes)

    def resized(self, workers: int | None, memory_limit: int | None) -> "BatchSetup":
        return replace(
            self,
            jobs=-(-workers // self.processes) if workers else self.jobs,
            memory=memory_limit * self.processes if memory_limit else self.memory,
        )


def _matching(pattern: str, wanted: str) -> Callable[[Any], str]:
    def check(value: Any) -> str:
        if not isinstance(value, str) or not re.fullmatch(pattern, value):
            raise ValueError(f"{value!r} is not {wanted}.")
        return value

    return check


_name = _matching(r"\w[\w.,@:+-]*", "a name of letters, digits and . , @ : + - _")
_line = _matching(r"[^\n\r\0]+", "one line of text")


def _count(value: Any) -> int:
    return int(_matching(r"[1-9][0-9]*", "a whole number from 1")(value))


def _port(value: Any) -> int:
    if (port := int(_matching(r"[0-9]+", "a port number")(value))) >= 2**16:
        raise ValueError(f"{port} is not a port number, as it is above 65535.")
    return port


def _path(value: Any) -> str:
    return str(with_home(_line(value)))


def _lines(value: Any) -> list[str]:
    return [_line(item) for item in (value if isinstance(value, list) else [value])]


def _walltime(value: Any) -> int:
    text = _matching(r"([0-9]+-)?[0-9]+(:[0-5][0-9]){2}", "a time such as 02:00:00")(value)
    parts = reversed(re.split("[-:]", text))
    units = (1, 60, 3600, 86400)
    seconds = sum(int(part) * unit for part, unit in zip(parts, units, strict=False))
    if seconds < 60:
        raise ValueError("a job needs at least a minute.")
    return seconds


_SHARED = {"local_directory": _path, "scheduler_port": _port}
_LOCAL = {**_SHARED, "workers": _count, "memory_limit": parse_memory}
_BATCH = {
    **_SHARED,
    **dict.fromkeys(("jobs", "cores", "threads"), _count),
    **dict.fromkeys(("interface", "scheduler_interface", "queue", "account"), _name),
    **dict.fromkeys(("python", "log_directory"), _path),
    **dict.fromkeys(("job_script_prologue", "job_extra_directives", "job_directives_skip"), _lines),
    "memory": parse_memory,
    "walltime": _walltime,
}


def read_cluster_file(file: str | os.PathLike[str]) -> LocalSetup | BatchSetup:
    try:
        # Every value is read as text: YAML's own rules make 7200 of 2:00:00, and 7 of 007.
        settings = yaml.load(Path(_path(os.fspath(file))).read_bytes(), yaml.BaseLoader)
        return _setup(settings)
    except OSError as error:
        raise InputError(
            f"Cannot read the cluster file {file}: {error.strerror}. Check the path; the "
            "cluster/ folder of distcent's source has files to start from."
        ) from error
    except (yaml.YAMLError, ValueError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"The cluster file {file} cannot be used: {cause}") from error


def _setup(settings: Any) -> LocalSetup | BatchSetup:
    kind = settings.pop("kind", None) if isinstance(settings, dict) else None
    if kind not in ("local", "slurm", "pbs"):
        raise ValueError("it must have `kind: local`, `kind: slurm` or `kind: pbs`.")
    readers: dict[str, Any] = _LOCAL if kind == "local" else _BATCH
    values = {}
    for written, value in settings.items():
        name = written.replace("-", "_")
        if name not in readers:
            choices = ", ".join(get_close_matches(name, readers) or sorted(readers))
            raise ValueError(f"{written!r} is not a setting of a {kind} cluster. Try {choices}.")
        try:
            if value not in ("", "null", "~"):
                values[name] = readers[name](value)
        except ValueError as error:
            raise ValueError(f"in {written}, {error}") from error
    if kind == "local":
        return LocalSetup(**values)
    if missing := [
        key for key in ("cores", "memory", "walltime", "interface") if key not in values
    ]:
        raise ValueError(f"it must give {', '.join(missing)}.")
    if values["cores"] % values.get("threads", 1):
        raise ValueError("cores must be a multiple of threads.")
    return BatchSetup(kind, **values)
