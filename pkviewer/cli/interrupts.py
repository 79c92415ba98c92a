"""Ctrl-C, or a queue's time limit, as a request to stop where the work is whole."""

import contextlib
import signal
import threading
from collections.abc import Iterator


@contextlib.contextmanager
def noting_interrupts(*, second_acts_at_once: bool) -> Iterator[threading.Event]:
    """An event for the caller to look at between steps."""
    interrupted = threading.Event()

    def note(*_: object) -> None:
        if second_acts_at_once and interrupted.is_set():
            raise KeyboardInterrupt
        interrupted.set()

    may_listen = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM) if may_listen}
    try:
        yield interrupted
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
