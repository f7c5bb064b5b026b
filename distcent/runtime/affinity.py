"""Keep tasks on one worker, so that what they share never moves.

Dask steals tasks that merely prefer a worker, and waits for ever for a worker that a task insists
on. So these tasks insist, and the job is told when their worker has gone.
"""

from collections import Counter
from collections.abc import Collection

from distcent.errors import ClusterError


class HomeLostError(ClusterError):
    """What lived on a lost worker was dropped. Computing the same tasks again moves it."""


class Homes:
    """Which worker stands for each `Task.home`."""

    def __init__(self) -> None:
        self._address: dict[int, str] = {}

    def __bool__(self) -> bool:
        return bool(self._address)

    def __contains__(self, home: int) -> bool:
        return home in self._address

    def __getitem__(self, home: int) -> str:
        return self._address[home]

    def settle(self, homes: Collection[int], workers: Collection[str]) -> None:
        """Give each new home to the worker that has the fewest."""
        load = Counter(self._address.values())
        for home in sorted(homes):
            self._address[home] = min(workers, key=lambda worker: (load[worker], worker))
            load[self._address[home]] += 1

    def drop_lost(self, workers: Collection[str]) -> set[int]:
        """Forget and return the homes whose worker is not among ``workers``."""
        lost = {home for home, address in self._address.items() if address not in workers}
        for home in lost:
            del self._address[home]
        return lost
