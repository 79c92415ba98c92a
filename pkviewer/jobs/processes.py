"""Local worker processes.

The standard pools fail every task when one worker dies, and their workers outlive a killed parent.
"""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from multiprocessing import connection, resource_tracker
from typing import Any

import threadpoolctl

from pkviewer import memory
from pkviewer.engine.threads import thread_count, usable_cores
from pkviewer.errors import InputError
from pkviewer.jobs.events import Finished, attempt

WORKER_BYTES = 250 * 10**6
"""The interpreter, its libraries and the compiled kernels."""

_SHARE_OF_MEMORY = 0.85
_MOST_ON_WINDOWS = 61  # it cannot wait on many more pipes at once
_THREAD_VARIABLES = ("PKVIEWER_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_READY = "ready"


class Processes:
    """Workers start as they are needed, and take one task at a time."""

    has_workers = True

    def __init__(
        self,
        function: Callable[[Any], Any],
        workers: int | None,
        count: int | None,
        bytes_of: Callable[[Any], int],
    ) -> None:
        if workers is not None and workers < 1:
            raise InputError(f"The number of workers must be at least 1, not {workers}.")
        self._function, self._bytes_of = function, bytes_of
        self._budget = int(_SHARE_OF_MEMORY * memory.available_bytes())
        wanted = workers or usable_cores()
        if sys.platform == "win32":
            wanted = min(wanted, _MOST_ON_WINDOWS)
        self._most = max(1, min(wanted, count or wanted, self._budget // WORKER_BYTES))
        self._idle: list[_Worker] = []
        self._busy: dict[_Worker, Any] = {}

    @property
    def in_flight(self) -> int:
        return len(self._busy)

    def has_room(self) -> bool:
        return len(self._busy) < self._most

    def submit(self, task: Any) -> bool:
        """False if the task has to wait for others to free their memory."""
        needed = WORKER_BYTES + self._bytes_of(task)
        spare = self._budget - needed - sum(WORKER_BYTES + self._bytes_of(t) for t in self._busy.values())
        if self._busy and spare < 0:
            return False
        for worker in list(self._idle):
            if not worker.process.is_alive() or (len(self._idle) - 1) * WORKER_BYTES > max(0, spare):
                self._idle.remove(worker)
                worker.end()
        together = max(1, min(self._most, self._budget // needed))
        worker = self._idle.pop() if self._idle else _Worker()
        self._busy[worker] = task
        worker.give((self._function, task), max(1, min(thread_count(), usable_cores() // together)))
        return True

    def collect(self, timeout: float) -> list[Finished]:
        if not self._busy:
            time.sleep(timeout)
            return []
        ready = connection.wait([worker.pipe for worker in self._busy], timeout)
        finished = []
        for worker in [worker for worker in self._busy if worker.pipe in ready]:
            try:
                answer = worker.receive()
            except (EOFError, OSError):
                finished.append(Finished(self._busy.pop(worker), failure=_exit_message(worker.end(grace=1))))
                continue
            if answer is not None:
                finished.append(Finished(self._busy.pop(worker), *answer))
                self._idle.append(worker)
        return finished

    def close(self) -> None:
        workers = [*self._idle, *self._busy]
        self._idle, self._busy = [], {}
        for worker in workers:
            worker.process.kill()
        for worker in workers:
            worker.end()


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), name="pkviewer-worker", daemon=True)
        with _interrupts_held(), theirs:
            self.process.start()
        self._is_ready = False
        self._order: tuple[Any, int] | None = None

    def give(self, call: tuple[Callable[[Any], Any], Any], threads: int) -> None:
        """Held back until the worker listens, since sending to one that is still starting would block."""
        self._order = call, threads
        if self._is_ready:
            self._send()

    def receive(self) -> tuple[Any, str | None] | None:
        answer = self.pipe.recv()
        if self._is_ready:
            return answer
        self._is_ready = True
        self._send()
        return None

    def end(self, grace: float = 0) -> int | None:
        """Returns the exit code."""
        self.process.join(grace)
        self.process.kill()
        self.process.join()
        self.pipe.close()
        return self.process.exitcode

    def _send(self) -> None:
        order, self._order = self._order, None
        with contextlib.suppress(OSError):  # it has died, which the next `receive` finds
            self.pipe.send(order)


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """A child inherits this, so that Ctrl-C cannot make it print a traceback while it starts."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _exit_message(code: int | None) -> str:
    how = f"signal {-code}" if code and code < 0 else f"exit status {code}"
    return f"The worker process died ({how}), perhaps for lack of memory; try again, with fewer workers."


def limit_threads(threads: int) -> None:
    """For this process's transforms and linear algebra, in libraries loaded already or later."""
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(threads)))
    threadpoolctl.threadpool_limits(threads)


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    threading.Thread(target=_die_with_parent, daemon=True).start()
    limit = None
    with contextlib.suppress(EOFError, OSError):
        pipe.send(_READY)
        while True:
            call, threads = pipe.recv()
            if threads != limit:
                limit_threads(limit := threads)
            pipe.send(attempt(*call))
            del call


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
