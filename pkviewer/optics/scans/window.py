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
        self._spare = _parts(np.zeros([side + 2 * TAPS for side in shape], dtype))
        self.move_to(0, 0)

    def move_to(self, row: float, column: float) -> None:
        self._top, self._left = math.floor(row + _WHOLE), math.floor(column + _WHOLE)
        self._fractions = row - self._top, column - self._left
        self._is_whole = max(self._fractions) < _WHOLE

    def forward(self, x: Complex) -> View:
        """W x"""
        if self._is_whole:
            return View(x, self._top, self._left)
        return self._filtered(x, self._taps(), self._values)

    def values(self, x: Complex) -> Complex:
        """W x as an array, which lasts until the window is used again."""
        array, top, left = self.forward(x)
        return array[top : top + self._height, left : left + self._width]

    def slope(self, x: Complex, axis: int) -> View:
        """∂(W x) / ∂position"""
        taps = self._taps()
        after, before = (scan_kernels.sinc_taps(self._fractions[axis] + side) for side in (_NUDGE, -_NUDGE))
        taps[axis] = (after - before) / (2 * _NUDGE)
        return self._filtered(x, taps, self._slope)

    def receiving(self, out: Complex) -> View:
        """Where to add a change of the window. `add_adjoint` then completes out += W* change."""
        if self._is_whole:
            return View(out, self._top, self._left)
        self._change.fill(0)
        return View(self._change, TAPS - 1, TAPS - 1)

    def add_adjoint(self, out: Complex) -> None:
        if not self._is_whole:
            down, across = (taps[::-1].copy() for taps in self._taps())
            scan_kernels.filter_window(
                _parts(self._change), 0, 0, down, across, self._spare,
                True, _parts(out), *self._first(), self._height + TAPS - 1, self._width + TAPS - 1,
            )  # fmt: skip

    def _taps(self) -> list[Real]:
        return [scan_kernels.sinc_taps(fraction) for fraction in self._fractions]

    def _first(self) -> tuple[int, int]:
        return self._top - REACH + 1, self._left - REACH + 1

    def _filtered(self, x: Complex, taps: list[Real], out: Complex) -> View:
        scan_kernels.filter_window(
            _parts(x), *self._first(), taps[0], taps[1], self._spare, False, _parts(out), 0, 0, *out.shape
        )
        return View(out, 0, 0)


def _parts(values: Complex) -> Real:
    return values.view(values.real.dtype)
