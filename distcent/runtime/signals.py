"""Make Ctrl-C and SIGTERM stop a command promptly and in good order."""

import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import NoReturn

from distcent.cluster.interrupts import STOP_SIGNALS, before_forced_exit, handled_by

_NOTICE_SECONDS = 2.0  # for the main thread to come out of compiled code
_CLEANUP_SECONDS = 20.0


@contextmanager
def exit_on_signal(farewell: str) -> Iterator[None]:
    """On a stop signal, unwind the block, print ``farewell`` and exit with 128 + its number.

    Python runs a signal handler only between bytecodes, and waits for threads when it exits.
    A kernel would hold up both, so a watchdog and `os._exit` see to the end.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    noticed = threading.Event()
    arrived: list[int] = []

    def unwind(number: int, frame: FrameType | None) -> None:
        if not arrived:  # a second Ctrl-C must not cut the clean-up short
            arrived.append(number)
            noticed.set()
            raise KeyboardInterrupt

    alarm, bell = socket.socketpair()
    bell.setblocking(False)  # noqa: FBT003 (it takes no keyword)
    threading.Thread(target=_watch, args=[alarm, noticed, farewell], daemon=True).start()
    with bell, handled_by(unwind):
        previous = signal.set_wakeup_fd(bell.fileno())
        try:
            yield
        finally:
            if arrived:
                _exit(arrived[0], farewell)
            signal.set_wakeup_fd(previous)


def _watch(alarm: socket.socket, noticed: threading.Event, farewell: str) -> None:
    with alarm:
        while rung := alarm.recv(1):
            if rung[0] in STOP_SIGNALS:
                if noticed.wait(_NOTICE_SECONDS):
                    threading.Event().wait(_CLEANUP_SECONDS)
                for callback in list(before_forced_exit):
                    with suppress(Exception):
                        callback()
                _exit(rung[0], farewell)


def _exit(number: int, farewell: str) -> NoReturn:
    with suppress(OSError, ValueError):  # after SIGHUP there is no terminal
        show_cursor = "\x1b[?25h" if sys.stderr.isatty() else ""
        os.write(2, f"{show_cursor}{farewell}\n".encode())
    os._exit(128 + number)
