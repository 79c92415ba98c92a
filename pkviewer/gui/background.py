"""Runs a generator on a thread, while the window collects its news on a timer.

The thread never touches Qt. Only the newest value that it yields is delivered, so a slow window cannot hold
it up, and every signal is emitted on the window's thread.
"""

import functools
import gc
import threading
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any

from PySide6.QtCore import QCoreApplication, QObject, QTimer, Signal

_COLLECT_EVERY_MS = 25


class Stop(BaseException):
    """Raised in the generator, at a yield. It may catch this and return what it has so far."""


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
        self._timer = QTimer(self, interval=_COLLECT_EVERY_MS)
        self._timer.timeout.connect(self._collect)
        _collect_garbage_on_this_thread()

    @property
    def is_running(self) -> bool:
        return self._job is not None

    @property
    def is_paused(self) -> bool:
        return self._job is not None and not self._job.may_go_on.is_set()

    def start(self, work: Generator[Any, None, Any]) -> None:
        """Any earlier job is abandoned, and this one begins when that has let go."""
        self.abandon()
        self._job = _Job(work)
        self._job.may_go_on.set()
        self._thread = threading.Thread(
            target=self._job.run, args=[self._thread], name="pkviewer-worker", daemon=True
        )
        self._thread.start()
        self._timer.start()

    def call(self, function: Callable[..., Any], *arguments: Any) -> None:
        """`start`, for a plain function."""

        def work() -> Generator[None, None, Any]:
            yield  # so that it is skipped if a newer call has overtaken it
            return function(*arguments)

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
        if newest is not None and newest is not self._delivered:
            self._delivered = newest
            self.progressed.emit(newest)
        if outcome and job is self._job:
            self.abandon()
            name, value = outcome
            if name == "stopped":
                self.stopped.emit()
            else:
                (self.finished if name == "finished" else self.failed).emit(value)


@functools.cache
def _collect_garbage_on_this_thread() -> None:
    """Python collects cycles on whichever thread is allocating, but Qt's objects must die on their own."""
    gc.disable()
    timer = QTimer(QCoreApplication.instance(), interval=500)
    timer.timeout.connect(_collect_garbage)
    timer.start()


def _collect_garbage() -> None:
    young, middle, old = gc.get_count()
    # A full collection can take a tenth of a second, so it waits until nothing is being watched.
    if old >= 3 and not any(thread.name == "pkviewer-worker" for thread in threading.enumerate()):
        gc.collect()
    elif young > 500:
        gc.collect(1 if middle >= 3 else 0)
