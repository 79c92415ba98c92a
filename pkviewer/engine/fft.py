"""Transforms of a strip of lines or of a small frame: by FFTW, or by SciPy if that is missing or slower.

A large 2-D transform is done as batches of 1-D transforms on strips that stay in cache (see `strips`).
Nobody waits for a good plan. A strip starts on what wisdom or FFTW's estimate gives at once; a background
thread measures a better plan and races it against SciPy, and strips pick up the winner when it is known.
"""

import contextlib
import math
import threading
import timeit
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pkviewer.engine import fftw

_CACHE_LINE = 64
_USES_WORTH_MEASURING = 50
_SMALLEST_WORTH_MEASURING = 2**13
_MOST_KINDS_KEPT = 24
_SECONDS_FOR_A_QUICK_PLAN = 0.1


class Kind(NamedTuple):
    lines: int
    length: int
    dtype: np.dtype[Any]
    is_plane: bool = False
    """Whether both axes are transformed, and not each line by itself."""

    @property
    def axes(self) -> tuple[int, ...]:
        return (0, 1) if self.is_plane else (1,)


_idle: defaultdict[Kind, list["Strip"]] = defaultdict(list)
_measured: set[Kind] = set()
_being_measured: set[Kind] = set()


def description() -> str:
    """Which library does the transforms, for people to read."""
    import scipy

    fallback = f"SciPy {scipy.__version__}"
    if fftw.library is None:
        return fallback
    name = f"FFTW (pyFFTW {fftw.library.__version__})"
    with fftw.planner:
        return f"{name}, and {fallback} where faster" if fftw.scipy_is_faster() else name


def cost_of_length(length: int) -> float:
    """About what a pass over lines of this length takes. FFTW is fastest where nearly every factor is 2."""
    odd = length // (length & -length)
    if odd <= 5:
        return length
    return length * (1.25 if 15**9 % odd == 0 else 1.5 if 1155**9 % odd == 0 else 3)


class Strip:
    """Two aligned buffers, and unscaled transforms from one to the other.

    A transform may spoil the buffer that it reads. FFTW's plans in place are up to twice as slow.
    """

    def __init__(self, kind: Kind) -> None:
        self.kind = kind
        self.values, self.spectrum = _buffer(kind), _buffer(kind)
        # SciPy also stands in for the moment that it takes a measurement to let go of the planner.
        self.forward, self.backward = self.by_scipy()
        self._is_planned, self._is_final = False, fftw.library is None
        self._uses = 0

    def improve(self) -> None:
        """Take up the best plan that there is, and ask for a measured one once that is worth it."""
        if self._is_final:
            return
        self._uses += 1
        # Another strip lets go of the planner sooner than SciPy is imported. A measurement does not.
        patience = _SECONDS_FOR_A_QUICK_PLAN if _being_measured <= _measured else 0
        if (not self._is_planned or self.kind in _measured) and fftw.planner.acquire(timeout=patience):
            try:
                self.forward, self.backward = self._best_so_far()
            finally:
                fftw.planner.release()
        elif self._uses >= _USES_WORTH_MEASURING and self.kind not in _being_measured:
            _being_measured.add(self.kind)
            threading.Thread(target=measure, args=[self.kind], name="pkviewer-planner", daemon=True).start()

    def by_scipy(self) -> fftw.Transforms:
        return (
            partial(_scipy_transform, "fftn", self.values, self.spectrum, self.kind.axes, "backward"),
            partial(_scipy_transform, "ifftn", self.spectrum, self.values, self.kind.axes, "forward"),
        )

    def by_fftw(self, *flags: str) -> fftw.Transforms:
        return fftw.plans(self.values, self.spectrum, self.kind.axes, *flags)

    def _best_so_far(self) -> fftw.Transforms:
        if len(_idle) > _MOST_KINDS_KEPT:
            _idle.clear()
        self._is_planned = self._is_final = True
        if repr(self.kind) in fftw.scipy_is_faster():
            return self.by_scipy()
        try:
            return self.by_fftw("FFTW_MEASURE", "FFTW_WISDOM_ONLY")
        except RuntimeError:  # no wisdom yet
            self._is_final = self.kind in _measured or self.values.size < _SMALLEST_WORTH_MEASURING
            return self.by_fftw("FFTW_ESTIMATE")


@contextlib.contextmanager
def borrowed_strip(kind: Kind) -> Iterator[Strip]:
    """A strip for this thread alone. They are pooled, so that plans are dropped under the planner's lock."""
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
    """Let FFTW time its plans for a kind of strip, race the best against SciPy, and remember the winner."""
    scratch = Strip(kind)
    scipy_seconds = _least_seconds(scratch.by_scipy())
    with fftw.planner:
        if scipy_seconds < _least_seconds(scratch.by_fftw("FFTW_MEASURE")):
            fftw.scipy_is_faster().add(repr(kind))
        fftw.save_wisdom()
    _measured.add(kind)


def _least_seconds(transforms: fftw.Transforms) -> float:
    return min(timeit.repeat(transforms[0], number=1, repeat=12))


def _scipy_transform(
    name: str, source: np.ndarray, out: np.ndarray, axes: tuple[int, ...], norm: str
) -> None:
    import scipy.fft  # slow to import, and seldom needed beside FFTW

    out[:] = source
    result = getattr(scipy.fft, name)(out, axes=axes, norm=norm, overwrite_x=True, workers=1)
    if not np.may_share_memory(result, out):
        out[:] = result


def _buffer(kind: Kind) -> np.ndarray:
    size = math.prod(kind[:2]) * kind.dtype.itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    first = -raw.ctypes.data % _CACHE_LINE
    return raw[first : first + size].view(kind.dtype).reshape(kind[:2])
