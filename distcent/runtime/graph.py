"""Feed a graph of tasks to an executor, a bounded number at a time."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Protocol

from distcent.runtime.checkpoint import Checkpoint, Piece
from distcent.runtime.progress import Tracker
from distcent.runtime.tasks import Task


class Executor(Protocol):
    """Runs tasks once their inputs are ready, earlier submissions first."""

    def holds(self, name: str) -> bool:
        """Whether a task was submitted and has not been released."""

    def can_read(self, file: Path) -> bool:
        """Whether tasks see this file of the caller's."""

    def submit(self, tasks: Sequence[Task], fetch: set[str]) -> None:
        """Queue tasks, each after its inputs. Results named in ``fetch`` come to this process."""

    def finished(self) -> list[tuple[str, Any]]:
        """Wait a short while, and return the names and fetched results of tasks that ended."""

    def fetch(self, name: str) -> None:
        """Have `finished` report a held result again."""

    def release(self, name: str) -> None:
        """Drop a result, once the tasks already submitted have used it."""


def in_order(tasks: Sequence[Task], is_known: Callable[[Task], bool]) -> list[Task]:
    """Each task once, depth first, after its inputs. The inputs of a known task are left out."""
    ordered: list[Task] = []
    seen: set[str] = set()
    stack = [(task, False) for task in reversed(tasks)]
    while stack:
        task, expanded = stack.pop()
        if expanded:
            ordered.append(task)
        elif task.name not in seen:
            seen.add(task.name)
            stack.append((task, True))
            if not is_known(task):
                # The longest chain first: its side inputs are then made as it reaches them.
                inputs = sorted(task.inputs, key=lambda used: -used.depth)
                stack.extend((used, False) for used in reversed(inputs))
    return ordered


def _restored(value: Any) -> Any:
    return value.load() if isinstance(value, Piece) else value


class Execution:
    """One pass over a graph. Iterating gives ``(position, result)`` as the outputs finish.

    At most ``ahead`` tasks are submitted and unfinished at a time. They go in depth-first order,
    so inputs are made shortly before they are used, and a sum over a tree holds one path of it.
    """

    def __init__(
        self,
        outputs: Sequence[Task],
        executor: Executor,
        ahead: int,
        checkpoint: Checkpoint | None,
        tracker: Tracker,
    ) -> None:
        self._executor = executor
        self._ahead = ahead
        self._checkpoint = checkpoint
        self._tracker = tracker
        self._positions: dict[str, list[int]] = {}
        for position, task in enumerate(outputs):
            self._positions.setdefault(task.name, []).append(position)
        self._restored: set[str] = set()
        self._pieces_are_shared: bool | None = None
        needed = in_order(outputs, self._is_known)
        self._held = {task.name for task in needed if executor.holds(task.name)}
        self._todo = [task for task in reversed(needed) if task.name not in self._held]
        self._uses = Counter(  # by tasks that are yet to be submitted
            used.name
            for task in self._todo
            if task.name not in self._restored
            for used in task.inputs
        )
        self._running: dict[str, Task] = {}
        self._wanted_again = {t.name: t for t in outputs if t.name in self._held}
        self._transient: set[str] = set()  # submitted, and to be released
        if self._restored:
            to_run = {task.name for task in self._todo} - self._restored
            whole = in_order(outputs, lambda task: executor.holds(task.name))
            tracker.skip(t for t in whole if t.name not in to_run and t.name not in self._held)

    def __iter__(self) -> Iterator[tuple[int, Any]]:
        try:
            for name in self._wanted_again:
                self._executor.fetch(name)
            while self._todo or self._running or self._wanted_again:
                yield from self._submit_more()
                if self._running or self._wanted_again:
                    yield from self._collect()
        finally:
            for name in self._transient | set(self._running):
                self._executor.release(name)

    def _is_known(self, task: Task) -> bool:
        if self._executor.holds(task.name):
            return True
        if task.save and self._checkpoint and self._checkpoint.has(task.name):
            self._restored.add(task.name)
        return task.name in self._restored

    def _submit_more(self) -> Iterator[tuple[int, Any]]:
        batch: list[Task] = []
        while self._todo and len(self._running) + len(batch) < self._ahead:
            task = self._todo.pop()
            if self._checkpoint and task.name in self._restored:
                piece = self._checkpoint.piece(task.name)
                yield from ((at, piece.load()) for at in self._positions.pop(task.name, ()))
                if not self._uses[task.name] and not task.keep:
                    continue
                task = Task(task.name, _restored, self._for_workers(piece), keep=task.keep)
            batch.append(task)
        if not batch:
            return
        self._running.update((task.name, task) for task in batch)
        self._transient.update(task.name for task in batch if not task.keep)
        fetch = {t.name for t in batch if t.name in self._positions or self._is_saved(t)}
        self._executor.submit(batch, fetch)
        for task in batch:
            for used in task.inputs:
                self._uses[used.name] -= 1
                self._release_if_spent(used.name)

    def _collect(self) -> Iterator[tuple[int, Any]]:
        finished = self._executor.finished()[::-1]
        while finished:
            name, value = finished.pop()
            if not self._wanted_again.pop(name, None):
                task = self._running.pop(name)
                if self._checkpoint and task.save:
                    self._checkpoint.save(name, value)
                self._release_if_spent(name)
                self._tracker.advance(task)
            yield from ((at, value) for at in self._positions.pop(name, ()))

    def _for_workers(self, piece: Piece) -> Any:
        """Its value only if need be: the scheduler holds arguments until the graph is done."""
        if self._pieces_are_shared is None:
            self._pieces_are_shared = self._executor.can_read(piece.file)
        return piece if self._pieces_are_shared else piece.load()

    def _is_saved(self, task: Task) -> bool:
        return task.save and self._checkpoint is not None

    def _release_if_spent(self, name: str) -> None:
        if name in self._transient and name not in self._running and not self._uses[name]:
            self._transient.remove(name)
            self._executor.release(name)
