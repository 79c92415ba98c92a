"""The workers of a Dask scheduler. Tasks and values travel over its connections, never through files."""

import concurrent.futures
import functools
import logging
import os
import pickle
import time
import warnings
from collections.abc import Callable
from typing import Any

import pkviewer
from pkviewer.errors import InputError
from pkviewer.jobs.events import Finished, attempt
from pkviewer.jobs.processes import limit_threads

_CONNECT_SECONDS = 5
_RECOUNT_SECONDS = 1
_TASKS_FOR_EACH_THREAD = 2


class Cluster:
    """The scheduler itself gives the tasks of a lost worker to another."""

    def __init__(self, function: Callable[[Any], Any], address: str) -> None:
        self._function, self._address = function, address
        self._client = _connect(address)
        self._executor = self._client.get_executor(pure=False)
        self._pending: dict[concurrent.futures.Future[Any], Any] = {}
        self._threads, self._next_count = 0, 0.0

    @property
    def in_flight(self) -> int:
        return len(self._pending)

    @property
    def has_workers(self) -> bool:
        return self._threads > 0

    def has_room(self) -> bool:
        # One task waits even with no workers, which is what makes an adaptive cluster start some.
        return len(self._pending) < max(1, _TASKS_FOR_EACH_THREAD * self._threads)

    def submit(self, task: Any) -> bool:
        # As bytes, the task is not taken apart by Dask in search of futures and collections.
        payload = pickle.dumps((self._function, task), pickle.HIGHEST_PROTOCOL)
        try:
            with warnings.catch_warnings():
                # The advice is to scatter large data, but scattered data are lost with their worker.
                warnings.filterwarnings("ignore", "Sending large graph")
                self._pending[self._executor.submit(_run_payload, payload, pkviewer.__version__)] = task
        except Exception as error:
            if self._client.status == "running":
                raise
            raise self._lost() from error
        return True

    def collect(self, timeout: float) -> list[Finished]:
        done, _ = concurrent.futures.wait(self._pending, timeout, concurrent.futures.FIRST_COMPLETED)
        if not self._pending:
            time.sleep(timeout)
        if finished := [self._finished(future) for future in done if not future.cancelled()]:
            return finished
        if done or self._client.status != "running":
            raise self._lost()
        self._count_threads()
        return []

    def close(self) -> None:
        # The scheduler drops a leaving client's tasks. The executor's own shutdown raises if it has gone.
        self._client.close()

    def _finished(self, future: concurrent.futures.Future[Any]) -> Finished:
        from distributed import KilledWorker

        task, error = self._pending.pop(future), future.exception()
        if error is None:
            return Finished(task, *future.result())
        if isinstance(error, KilledWorker):
            return Finished(task, failure="Each worker that tried this died; give the workers more memory.")
        if self._client.status != "running":
            raise self._lost()
        advice = f"check that the scheduler and every worker have pkviewer {pkviewer.__version__}"
        return Finished(task, failure=f"The cluster could not run this ({error!r}); {advice}.")

    def _count_threads(self) -> None:
        if time.monotonic() >= self._next_count:
            try:
                self._threads = sum(self._client.nthreads().values())
            except Exception as error:  # a closed connection surfaces as several kinds
                raise self._lost() from error
            self._next_count = time.monotonic() + _RECOUNT_SECONDS

    def _lost(self) -> InputError:
        return InputError(
            f"The connection to the scheduler at {self._address} was lost; start it and run this again."
        )


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            "A scheduler needs Dask; install pkviewer by pip, with its 'cluster' extra."
        ) from error
    # What goes wrong is said once, in a sentence, and not in Dask's tracebacks.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        # A client that is given a malformed address hangs when it is collected.
        distributed.comm.resolve_address(address)
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False, name="pkviewer")
    except OSError as error:
        raise InputError(
            f"No Dask scheduler answers at {address}; check the address, and that the scheduler is running."
        ) from error
    except (ValueError, TypeError) as error:
        raise InputError(f"{address!r} is not a scheduler's address; write it as tcp://HOST:PORT.") from error


def _run_payload(payload: bytes, version: str) -> tuple[Any, str | None]:
    if version != pkviewer.__version__:
        return None, f"A worker has pkviewer {pkviewer.__version__}, not {version}; install the same on all."
    _share_threads()
    return attempt(*pickle.loads(payload))


@functools.cache
def _share_threads() -> None:
    """A Dask worker runs a task on each of its threads, so a task gets one unless it is told otherwise."""
    if "PKVIEWER_THREADS" not in os.environ:
        limit_threads(1)
