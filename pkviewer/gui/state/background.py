"""Runs a generator on a thread, while the window collects its news on a timer.

The thread never touches Qt. Only the newest value that it yields is delivered, so a slow window cannot hold
it up, and every signal is emitted on the window's thread.
"""

import contextlib
import functools
import gc
import sys
import threading
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any

from PySide6.QtCore import QCoreApplication, QObject, QTimer, Signal

_COLLECT_EVERY_MS = 25
_SHARE_FOR_NEWS = 0.04
_LONGEST_SILENCE = 0.5
WORKER_NAME = "pkviewer-worker"
_MODULES_IN_A_LIBRARY = 100


class Stop(BaseException):
    """Raised in the generator, at a yield. It may catch this and return what it has so far."""


def until_stopped(steps: Generator[Any, None, Any]) -> Generator[Any, None, None]:
    """Like `yield from`, except that Stop closes the steps and lets the caller go on."""
    with contextlib.suppress(Stop), contextlib.closing(steps):
        for step in steps:  # noqa: UP028 (Stop must not be thrown into them)
            yield step


@dataclass
class _Job:
    work: Generator[Any, None, Any]
    may_go_on: threading.Event = field(default_factory=threading.Event)
    must_stop: bool = False
    newest: Any = None
    outcome: tuple[str, Any] | None = None

    def run(self, predecessor: threading.Thread | None) -> None:
        if predecessor:
            predecessor.join()
        try:
            self.newest = next(self.work)
            while self.may_go_on.wait() and not self.must_stop:
                self.newest = next(self.work)
            self.work.throw(Stop())
            self.work.close()
            self.outcome = ("stopped", None)
        except StopIteration as end:
            self.outcome = ("finished", end.value)
        except Stop:
            self.outcome = ("stopped", None)
        except BaseException as error:
            self.outcome = ("failed", error)


class Background(QObject):
    """One job at a time. Each ends in exactly one of `finished`, `stopped` and `failed`, unless abandoned."""

    progressed = Signal(object)
    finished = Signal(object)
    stopped = Signal()
    failed = Signal(object)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._job: _Job | None = None
        self._thread: threading.Thread | None = None
        self._delivered: Any = None
        self._delivered_at = self._busy_until_then = 0.0
        self._timer = QTimer(self, interval=_COLLECT_EVERY_MS)
        self._timer.timeout.connect(self._collect)
        collect_on_this_thread()

    @property
    def is_running(self) -> bool:
        return self._job is not None

    @property
    def is_paused(self) -> bool:
        return self._job is not None and not self._job.may_go_on.is_set()

    @property
    def is_stopping(self) -> bool:
        return self._job is not None and self._job.must_stop

    def start(self, work: Generator[Any, None, Any]) -> None:
        """Any earlier job is abandoned, and this one begins when that has let go."""
        self.abandon()
        self._job = _Job(work)
        self._job.may_go_on.set()
        self._thread = threading.Thread(
            target=self._job.run, args=[self._thread], name=WORKER_NAME, daemon=True
        )
        self._thread.start()
        self._timer.start()

    def call(self, function: Callable[..., Any], *arguments: Any) -> None:
        """`start`, for a function that is called on the thread. If it returns a generator, that is run."""

        def work() -> Generator[Any, None, Any]:
            yield None  # so that it is skipped if a newer call has overtaken it
            outcome = function(*arguments)
            return (yield from outcome) if isinstance(outcome, Generator) else outcome

        self.start(work())

    def pause(self) -> None:
        if self._job and not self._job.must_stop:
            self._job.may_go_on.clear()

    def resume(self) -> None:
        if self._job:
            self._job.may_go_on.set()

    def stop(self) -> None:
        if self._job:
            self._job.must_stop = True
            self._job.may_go_on.set()

    def abandon(self) -> None:
        """Stop, and drop whatever the job still has to say."""
        self.stop()
        self._job = self._delivered = None
        self._timer.stop()

    def shut_down(self) -> None:
        """Abandon the job and wait for its thread. Call this before the owner is destroyed."""
        self.abandon()
        if self._thread:
            self._thread.join()

    def _collect(self) -> None:
        if (job := self._job) is None:
            return
        outcome, newest = job.outcome, job.newest
        if newest is not None and newest is not self._delivered and (outcome or self._can_afford_news()):
            self._delivered = newest
            self._delivered_at, self._busy_until_then = time.perf_counter(), time.thread_time()
            self.progressed.emit(newest)
        if outcome and job is self._job:
            self.abandon()
            name, value = outcome
            if name == "stopped":
                self.stopped.emit()
            else:
                (self.finished if name == "finished" else self.failed).emit(value)

    def _can_afford_news(self) -> bool:
        """Drawing takes a core and the GIL from the job, so the more it cost, the longer the next waits."""
        cost = time.thread_time() - self._busy_until_then
        wait = min(cost / _SHARE_FOR_NEWS, _LONGEST_SILENCE)
        return self._delivered is None or self.is_paused or time.perf_counter() - self._delivered_at >= wait


class _Collector(QTimer):
    """Python collects cycles on whichever thread allocates, but Qt objects must be destroyed on their own."""

    def __init__(self) -> None:
        super().__init__(QCoreApplication.instance(), interval=500)
        self._modules_frozen = 0
        self.timeout.connect(self._collect)

    def _collect(self) -> None:
        young, middle, old = gc.get_count()
        if young > 500:
            gc.collect(1 if middle >= 3 else 0)
        if any(thread.name == WORKER_NAME for thread in threading.enumerate()):
            return
        # Going through the libraries' objects, which never die, would hold the window for over 100 ms.
        if len(sys.modules) > self._modules_frozen + _MODULES_IN_A_LIBRARY:
            self._modules_frozen = len(sys.modules)
            gc.freeze()
        elif old >= 3:
            gc.collect()


@functools.cache
def collect_on_this_thread() -> None:
    gc.disable()
    _Collector().start()
