"""Ctrl-C, a queue's time limit or a closed terminal, as a request to stop where the work is whole."""

import contextlib
import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

_CLOSE_LOGOFF_AND_SHUTDOWN = (2, 5, 6)
_LONGER_THAN_WINDOWS_WAITS = 60


@contextlib.contextmanager
def noting_interrupts(*, second_acts_at_once: bool) -> Iterator[threading.Event]:
    """An event for the caller to look at between steps."""
    interrupted = threading.Event()
    terminals = [descriptor for descriptor in (1, 2) if os.isatty(descriptor)]

    def note(*_: object) -> None:
        if second_acts_at_once and interrupted.is_set():
            raise KeyboardInterrupt
        interrupted.set()

    def note_hang_up(*_: object) -> None:
        """The shell and the system may each send one, so a second is not impatience."""
        _mute_lost(terminals)
        interrupted.set()

    handlers: dict[int, Callable[..., Any]] = {signal.SIGINT: note, signal.SIGTERM: note}
    # Windows has no such signal, and nohup ignores it.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        handlers[signal.SIGHUP] = note_hang_up
    if hasattr(signal, "SIGBREAK"):  # Windows' Ctrl-Break
        handlers[signal.SIGBREAK] = note
    may_listen = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number, handler in handlers.items() if may_listen}
    try:
        with _console_closing(note_hang_up) if sys.platform == "win32" else contextlib.nullcontext():
            yield interrupted
    finally:
        _mute_lost(terminals)
        for number, handler in before.items():
            signal.signal(number, handler)


@contextlib.contextmanager
def _console_closing(note: Callable[[], None]) -> Iterator[None]:
    """Windows tells of it on a new thread, and ends the process when that returns, or after five seconds."""
    windows: Any = ctypes
    is_closing = threading.Event()

    @windows.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)
    def handle(event: int) -> bool:
        if event in _CLOSE_LOGOFF_AND_SHUTDOWN:
            is_closing.set()
            note()
            time.sleep(_LONGER_THAN_WINDOWS_WAITS)  # meanwhile the main thread saves, and exits
        return is_closing.is_set()

    windows.windll.kernel32.SetConsoleCtrlHandler(handle, True)
    try:
        yield
    finally:
        if not is_closing.is_set():  # removing a handler would wait for the one that is running
            windows.windll.kernel32.SetConsoleCtrlHandler(handle, False)


def _mute_lost(terminals: list[int]) -> None:
    """Printing to a terminal that has closed would raise an error."""
    for descriptor in terminals:
        if not os.isatty(descriptor):
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, descriptor)
            os.close(nowhere)
