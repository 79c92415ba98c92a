"""The threads that share out the strips of a transform."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import psutil

# Strips are handed out under the GIL, which more threads than this would queue for.
_MOST_THREADS = 8
_helpers = ThreadPoolExecutor(_MOST_THREADS - 1, thread_name_prefix="pkviewer-fft")


def usable_cores() -> int:
    """The cores that this process may run on, which a scheduler or a container may have narrowed."""
    process = psutil.Process()
    return len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count() or 1


def thread_count() -> int:
    """Threads for one reconstruction: PKVIEWER_THREADS, or else every usable core."""
    wanted = os.environ.get("PKVIEWER_THREADS", "")
    return max(1, min(int(wanted) if wanted.isdecimal() else usable_cores(), _MOST_THREADS))


def share(drain: Callable[[], None], threads: int) -> None:
    """Call `drain`, which empties a shared queue, here and on `threads - 1` helpers."""
    helping = [_helpers.submit(drain) for _ in range(threads - 1)]
    try:
        drain()
    finally:
        for helper in helping:
            # One that has not begun has nothing left to do; it may be busy with another reconstruction.
            if not helper.cancel():
                helper.result()
