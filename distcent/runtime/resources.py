"""The cores and memory that a job has, and whether a plan fits them."""

import dask
from dask.utils import format_bytes

from distcent.cluster.capacity import Capacity, local_cores
from distcent.cluster.capacity import local_memory as local_memory
from distcent.cluster.capacity import parse_memory as parse_memory
from distcent.errors import ResourceError
from distcent.runtime.tasks import Plan

_SAFE_SHARE = 0.7  # of its limit, a Dask worker starts to spill results to disk
_INTERPRETER_BYTES = 200 * 2**20  # Python with NumPy, pandas, numba and Dask loaded


class Resources(Capacity):
    """What a job can make of its workers."""

    @property
    def threads(self) -> int:
        return self.workers * self.threads_per_worker

    @property
    def usable_memory(self) -> int:
        """Bytes that a job may plan to use in one worker process."""
        share = int(_SAFE_SHARE * self.memory_limit)
        return max(share - _INTERPRETER_BYTES, share // 4)

    def memory_for(self, plan: Plan) -> int:
        """Bytes that a plan needs in one worker process."""
        return plan.shared_memory + plan.task_memory * min(self.threads_per_worker, plan.tasks)

    def seconds_for(self, plan: Plan) -> float:
        parallel = max(plan.seconds - plan.serial_seconds, 0.0)
        return plan.serial_seconds + parallel / max(1, min(self.threads, plan.tasks))

    @property
    def can_start(self) -> bool:
        """A process that outgrows its limit just by starting would be replaced for ever."""
        return self.memory_limit >= _INTERPRETER_BYTES

    def fits(self, plan: Plan) -> bool:
        return self.memory_for(plan) <= self.usable_memory

    def check(self, plan: Plan, starting: bool = False) -> None:
        """Refuse a plan that does not fit, or workers that are to be started and cannot be."""
        needed, limit = self.memory_for(plan), format_bytes(self.memory_limit)
        enough = limit_for(needed)
        fix = f"Give each worker at least {enough} (--memory-limit {enough.replace(' ', '')})"
        if starting and not self.can_start:
            raise ResourceError(
                f"Each worker process would have {limit}, but Python and its libraries alone "
                f"take about {format_bytes(_INTERPRETER_BYTES)}. {fix}, or use fewer --workers."
            )
        if not self.fits(plan):
            fewer = ", or fewer threads" if self.threads_per_worker > 1 else ""
            raise ResourceError(
                f"The {plan.method} method needs {format_bytes(needed)} in each worker process, "
                f"but a limit of {limit} leaves it {format_bytes(self.usable_memory)}. "
                f"{fix}{fewer}. {plan.advice}".rstrip()
            )


def limit_for(needed: int) -> str:
    """A memory limit that holds Python and leaves a job ``needed`` bytes, such as "1.72 GiB"."""
    return format_bytes(int(1.01 * (needed + _INTERPRETER_BYTES) / _SAFE_SHARE))  # 1% for rounding


def is_synchronous() -> bool:
    return dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded")


def local_threads() -> int:
    if is_synchronous():
        return 1
    return int(dask.config.get("num_workers", None) or local_cores())
