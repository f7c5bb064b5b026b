"""What a checkpoint must record of a job's first run, because it decides what the pieces hold."""

from dataclasses import dataclass
from typing import Self, TypeVar

from distcent.runtime.run import Run
from distcent.solvers.betweenness.old_checkpoints import unrecorded

Value = TypeVar("Value", int, float)

# Part of every name that `Job.name` makes. Raise it when a shard comes to mean other sums, and keep
# the old meaning for the checkpoints that have it. Scheme 1 is release 0.1's.
SCHEME = 2


@dataclass(frozen=True)
class Tuning:
    """Gives a job the settings of its first run, so that the code's own are free to change."""

    run: Run
    is_resumed: bool  # from any earlier run
    scheme: int
    threads: int  # of all the first run's workers, which the work is divided for

    @classmethod
    def of(cls, run: Run) -> Self:
        is_resumed = unrecorded.has_begun_a_job(run)
        scheme = run.remember("scheme", unrecorded.SCHEME if is_resumed else SCHEME)
        return cls(run, is_resumed, scheme, threads=run.remember("threads", run.threads))

    @property
    def is_scheme1(self) -> bool:
        return self.scheme == 1

    def value(self, name: str, current: Value) -> Value:
        """A constant as the first run had it. A new job records and gets the ``current`` one.

        A resumed job that has no record of it gets what releases used before they kept one. So
        every name needs an entry in `unrecorded.CONSTANTS`.
        """
        return self.run.remember(name, unrecorded.CONSTANTS[name] if self.is_resumed else current)
