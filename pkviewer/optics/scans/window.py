"""The part W of the model: a window on the object, at a position that need not be a whole pixel."""

import math
from typing import Any, NamedTuple

import numpy as np

from pkviewer.engine import scan_kernels
from pkviewer.engine.scan_kernels import TAPS
from pkviewer.engine.types import Complex, Real

REACH = TAPS // 2
"""How many pixels beyond a window its interpolation reads."""

_WHOLE = 1e-9
_NUDGE = 1e-4


class View(NamedTuple):
    """A window that is not copied: an array, and where in it the window begins."""

    array: Complex
    top: int
    left: int


class Window:
    """Between pixels the object is interpolated. Shifting the mask instead would shift a near-field frame."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self._height, self._width = shape
        self._values, self._slope = np.zeros(shape, dtype), np.zeros(shape, dtype)
        self._change = np.zeros([side + 2 * (TAPS - 1) for side in shape], dtype)
        self._spare = _parts(np.zeros_like(self._change)).ravel()
        self.move_to(0, 0)

    def move_to(self, row: float, column: float) -> None:
        self._top, self._left = math.floor(row + _WHOLE), math.floor(column + _WHOLE)
        self._fractions = row - self._top, column - self._left
        self._taps = None if max(self._fractions) < _WHOLE else scan_kernels.sinc_taps(*self._fractions)

    def forward(self, x: Complex) -> View:
        """W x"""
        if self._taps is None:
            return View(x, self._top, self._left)
        return self._interpolated(x, self._taps, self._values)

    def values(self, x: Complex) -> Complex:
        """W x as an array, which lasts until the window is used again."""
        array, top, left = self.forward(x)
        return array[top : top + self._height, left : left + self._width]

    def slope(self, x: Complex, axis: int) -> View:
        """∂(W x) / ∂position"""
        down, across = self._fractions
        taps, after, before = (scan_kernels.sinc_taps(down + by, across + by) for by in (0, _NUDGE, -_NUDGE))
        taps[axis] = (after[axis] - before[axis]) / (2 * _NUDGE)
        return self._interpolated(x, taps, self._slope)

    def receiving(self, out: Complex) -> tuple[Complex, int, int, bool]:
        """Where a change of the window goes, and whether it is added there. `add_adjoint` must follow."""
        if self._taps is None:
            return out, self._top, self._left, True
        return self._change, TAPS - 1, TAPS - 1, False

    def add_adjoint(self, out: Complex) -> None:
        """Completes out += W* change."""
        if self._taps is not None:
            scan_kernels.spread(_parts(self._change), self._taps, self._spare, _parts(out), *self._first())

    def _first(self) -> tuple[int, int]:
        return self._top - REACH + 1, self._left - REACH + 1

    def _interpolated(self, x: Complex, taps: Real, out: Complex) -> View:
        scan_kernels.interpolate(_parts(x), *self._first(), taps, self._spare, _parts(out))
        return View(out, 0, 0)


def _parts(values: Complex) -> Real:
    return values.view(values.dtype.char.lower())
