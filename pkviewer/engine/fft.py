"""FFTW plans for a strip of lines: the only importer of pyFFTW.

A 2-D transform is done as batches of 1-D transforms on strips small enough to stay in cache (see `strips`).
Nobody waits for a good plan. A strip starts on what wisdom or FFTW's estimate gives at once; a background
thread measures a better plan and saves the wisdom, and strips pick it up when it is ready.
"""

import atexit
import contextlib
import json
import os
import threading
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyfftw

from pkviewer.folders import cache_folder

_DIRECTIONS = ("FFTW_FORWARD", "FFTW_BACKWARD")
_CACHE_LINE = 64
_MEASURING_SECONDS = 1.0
_USES_WORTH_MEASURING = 50
_SMALLEST_WORTH_MEASURING = 2**13
_MOST_KINDS_KEPT = 24


class Kind(NamedTuple):
    lines: int
    length: int
    dtype: np.dtype[Any]


# FFTW's planner is not thread-safe. pyFFTW locks the making and destroying of plans, but not its wisdom, and
# its lock cannot be tried without waiting. So plans are pooled, and are made and dropped under this lock.
_planner = threading.Lock()
_idle: defaultdict[Kind, list["Strip"]] = defaultdict(list)
_measured: set[Kind] = set()
_being_measured: set[Kind] = set()
_wisdom_is_loaded = False

if hasattr(os, "register_at_fork"):  # a user's forked process must not inherit a held lock
    os.register_at_fork(
        before=_planner.acquire, after_in_parent=_planner.release, after_in_child=_planner.release
    )
# pyFFTW frees the planner at exit, which must not happen under a measurement.
atexit.register(_planner.acquire)


class Strip:
    """Two aligned buffers, and unscaled transforms of each line from one to the other.

    A transform spoils the buffer that it reads. FFTW's plans in place are up to twice as slow.
    """

    def __init__(self, kind: Kind) -> None:
        self.kind = kind
        self.values, self.spectrum = values, spectrum = _buffer(kind), _buffer(kind)
        # NumPy stands in for the moment that it takes a measurement to let go of the planner.
        self.forward: Callable[[], Any] = partial(np.fft.fft, values, out=spectrum)
        self.backward: Callable[[], Any] = partial(np.fft.ifft, spectrum, norm="forward", out=values)
        self._is_planned = self._is_final = False
        self._uses = 0

    def improve(self) -> None:
        """Take up the best plan that there is, and ask for a measured one once that is worth it."""
        if self._is_final:
            return
        self._uses += 1
        if (not self._is_planned or self.kind in _measured) and _planner.acquire(blocking=False):
            try:
                self._plan()
            finally:
                _planner.release()
        elif self._uses >= _USES_WORTH_MEASURING and self.kind not in _being_measured:
            _being_measured.add(self.kind)
            threading.Thread(target=measure, args=[self.kind], name="pkviewer-planner", daemon=True).start()

    def _plan(self) -> None:
        _load_wisdom()
        if len(_idle) > _MOST_KINDS_KEPT:
            _idle.clear()
        try:
            plans = [self.planned(way, "FFTW_MEASURE", "FFTW_WISDOM_ONLY") for way in _DIRECTIONS]
            self._is_final = True
        except RuntimeError:  # no wisdom yet
            plans = [self.planned(way, "FFTW_ESTIMATE") for way in _DIRECTIONS]
            self._is_final = self.kind in _measured or self.values.size < _SMALLEST_WORTH_MEASURING
        self.forward, self.backward = (plan.execute for plan in plans)
        self._is_planned = True

    def planned(self, direction: str, *flags: str) -> pyfftw.FFTW:
        """The caller holds the planner's lock."""
        buffers = (
            (self.values, self.spectrum) if direction == _DIRECTIONS[0] else (self.spectrum, self.values)
        )
        flags = (*flags, "FFTW_DESTROY_INPUT")
        return pyfftw.FFTW(*buffers, direction=direction, flags=flags, planning_timelimit=_MEASURING_SECONDS)


@contextlib.contextmanager
def borrowed_strip(kind: Kind) -> Iterator[Strip]:
    """A strip for this thread alone."""
    try:
        strip = _idle[kind].pop()
    except IndexError:
        strip = Strip(kind)
    strip.improve()
    try:
        yield strip
    finally:
        _idle[kind].append(strip)


def measure(kind: Kind) -> None:
    """Let FFTW time its plans for a kind of strip, and remember the best for this user."""
    scratch = Strip(kind)
    for direction in _DIRECTIONS:
        with _planner:
            _load_wisdom()
            scratch.planned(direction, "FFTW_MEASURE")
            _save_wisdom()
    _measured.add(kind)


def _buffer(kind: Kind) -> np.ndarray:
    return pyfftw.zeros_aligned(kind[:2], kind.dtype, n=_CACHE_LINE)


def _load_wisdom() -> None:
    global _wisdom_is_loaded
    if _wisdom_is_loaded:
        return
    _wisdom_is_loaded = True
    with contextlib.suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
        saved = json.loads((cache_folder() / "fftw-wisdom.json").read_bytes())
        wisdom = [text.encode() for text in saved["wisdom"]]
        # FFTW aborts the process on some damaged wisdom, so it is given only what is intact.
        if zlib.crc32(b"".join(wisdom)) == saved["checksum"]:
            pyfftw.import_wisdom(wisdom)


def _save_wisdom() -> None:
    wisdom = pyfftw.export_wisdom()
    saved = {"wisdom": [text.decode() for text in wisdom], "checksum": zlib.crc32(b"".join(wisdom))}
    draft = cache_folder() / f"fftw-wisdom.{os.getpid()}.part"
    with contextlib.suppress(OSError):
        draft.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(json.dumps(saved))
        draft.replace(draft.with_name("fftw-wisdom.json"))
