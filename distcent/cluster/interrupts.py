"""Keep Ctrl-C and SIGTERM from leaving batch jobs behind."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

STOP_SIGNALS = [signal.SIGINT, signal.SIGTERM, *([signal.SIGHUP] if os.name == "posix" else [])]

# Called from another thread if the process has to end without unwinding.
before_forced_exit: list[Callable[[], None]] = []


@contextmanager
def handled_by(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    previous: dict[int, Any] = {}
    if threading.current_thread() is threading.main_thread():
        for number in STOP_SIGNALS:
            if signal.getsignal(number) not in (signal.SIG_IGN, None):  # as under nohup
                previous[number] = signal.signal(number, handler)
    try:
        yield
    finally:
        for stop, old in previous.items():
            signal.signal(stop, old)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off stop signals until the block ends."""
    arrived: list[int] = []
    try:
        with handled_by(lambda number, _: arrived.append(number)):
            yield
    finally:
        if arrived:
            signal.raise_signal(arrived[0])
