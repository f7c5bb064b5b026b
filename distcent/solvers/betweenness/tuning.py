"""The constants that a checkpoint must record, because they decide what its pieces hold."""

from typing import TypeVar

from distcent.runtime.run import Run

Value = TypeVar("Value", int, float)

# What the releases used that did not yet record these. Never change a value here.
_BEFORE_RECORDS = {
    "edges_per_part": 250_000,
    "workers_per_host": 8,
    "stage_copies": 32,
    "peeled_share": 0.7,
    "sources_per_task": 8,
    "walks_per_source": 1024,
    "groups_per_task": 4,
    "first_candidates": 128,
    "drawing_partition_edges": 0,  # the whole network
}


def surveyed_before_records(edges: int) -> int:
    """The size of the even sample from which those releases chose α."""
    return 8 if edges > 1_000_000 else 32


class Tuning:
    """Gives a job the constants of its first run, so that the code's own are free to change."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.is_resumed = run.remembers("threads")  # every release has recorded this first

    def value(self, name: str, current: Value) -> Value:
        earlier = _BEFORE_RECORDS[name]
        return self._run.remember(name, earlier if self.is_resumed else current)
