"""Ctrl-C, a queue's time limit or a closed terminal, as a request to stop where the work is whole."""

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any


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
    may_listen = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number, handler in handlers.items() if may_listen}
    try:
        yield interrupted
    finally:
        _mute_lost(terminals)
        for number, handler in before.items():
            signal.signal(number, handler)


def _mute_lost(terminals: list[int]) -> None:
    """Printing to a terminal that has closed would raise an error."""
    for descriptor in terminals:
        if not os.isatty(descriptor):
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, descriptor)
            os.close(nowhere)
