"""The threads that share out the strips of a transform."""

import contextlib
import functools
import math
import os
import queue
import threading
from collections.abc import Callable
from typing import TypeVar

import numpy as np
import psutil

from pkviewer.memory import cgroup_folders

# Strips are handed out under the GIL, which more threads than this would queue for.
_MOST_THREADS = 8
SMALLEST_WORTH_THREADS = 2**15
_VALUES_IN_A_BAND = 2**16

T = TypeVar("T")
_this_thread = threading.local()


def usable_cores() -> int:
    """The cores that this process may run on, which a scheduler or a container may have narrowed."""
    process = psutil.Process()
    cores = len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count() or 1
    return min([cores, *_cpu_quotas()])


@functools.cache
def _cpu_quotas() -> list[int]:
    """In cores. `docker --cpus` and Kubernetes limit the time, and leave every core visible."""
    quotas = []
    for folder, version in cgroup_folders("cpu"):
        names = ["cpu.max"] if version == 2 else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        with contextlib.suppress(OSError, ValueError):  # hidden from a container, or "max"
            quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
            if quota > 0:
                quotas.append(math.ceil(quota / period))
    return quotas


def is_sharing() -> bool:
    """Whether this thread is doing its share of some work, so that the cores are already busy."""
    return getattr(_this_thread, "is_sharing", False)


def thread_count() -> int:
    """Threads for one reconstruction: PKVIEWER_THREADS, or else every usable core."""
    wanted = os.environ.get("PKVIEWER_THREADS", "")
    return max(1, min(int(wanted) if wanted.isdecimal() else usable_cores(), _MOST_THREADS))


class _Offer:
    """Work that a helper may join. A future would do, but its wake-ups cost as much as a small strip."""

    def __init__(self, drain: Callable[[], None]) -> None:
        self._drain: Callable[[], None] | None = drain
        self._running = threading.Lock()
        self._error: BaseException | None = None

    def run(self) -> None:
        with self._running:
            try:
                if self._drain:
                    self._drain()
            except BaseException as error:
                self._error = error

    def withdraw(self) -> None:
        """Wait for a helper that has begun. One that has not has nothing left to do."""
        with self._running:
            self._drain = None
        if self._error:
            raise self._error


_offers: queue.SimpleQueue[_Offer] = queue.SimpleQueue()
_helpers: list[threading.Thread] = []


def share(drain: Callable[[], None], threads: int) -> None:
    """Call `drain`, which empties a shared queue, here and on any of `threads - 1` helpers that is free."""
    if threads == 1 or is_sharing():
        return drain()
    while len(_helpers) < threads - 1:
        _helpers.append(helper := threading.Thread(target=_help, name="pkviewer-fft", daemon=True))
        with contextlib.suppress(RuntimeError):  # no room for a thread: this one does all the work
            helper.start()
    offers = [_Offer(drain) for helper in _helpers[: threads - 1] if helper.is_alive()]
    for offer in offers:
        _offers.put(offer)
    try:
        drain()
    finally:
        for offer in offers:
            offer.withdraw()


def each(work: Callable[[int], T], count: int, size: int) -> list[T]:
    """work(0), work(1), …, shared among the threads if the `size` values of each are worth that."""
    results, waiting = {}, iter(range(count))

    def drain() -> None:
        _this_thread.is_sharing = True
        try:
            for index in waiting:
                results[index] = work(index)
        finally:
            _this_thread.is_sharing = False

    if count == 1 or size < SMALLEST_WORTH_THREADS or is_sharing():
        return [work(index) for index in range(count)]
    share(drain, thread_count())
    return [results[index] for index in range(count)]


def in_bands(work: Callable[..., T], *arrays: np.ndarray) -> list[T]:
    """work(*bands) on the same rows of each array. Bands fit in cache, and are the same for any threads."""
    rows = max(1, _VALUES_IN_A_BAND * len(arrays[0]) // arrays[0].size)
    if 2 * rows >= len(arrays[0]):  # waking a thread would take longer
        return [work(*arrays)]
    bands = [slice(top, top + rows) for top in range(0, len(arrays[0]), rows)]
    return each(lambda index: work(*(array[bands[index]] for array in arrays)), len(bands), _VALUES_IN_A_BAND)


def _help() -> None:
    while True:
        _offers.get().run()
