"""Compiled loops that read a real image at a camera's pixels, by cubic B-splines.

Pixel (i, j) lies at `origin + steps @ (i, j)` of a periodic image, which is given with its first three rows
and columns repeated at its end.
"""

import math

import numba
import numpy as np

from pkviewer.engine.compiled import kernel
from pkviewer.engine.types import Flags, Real

MARGIN = 3


@numba.njit(inline="always")
def _taps(place: float, period: int) -> tuple[np.uint64, tuple[np.float32, ...], tuple[np.float32, ...]]:
    """The first of four indices, their weights and the weights' derivatives."""
    whole = math.floor(place)
    first = whole - 1
    if first < 0:
        first += period
    if not 0 <= first < period:  # seldom, and division is slow
        first %= period
    t = np.float32(place - whole)
    s, half, sixth = np.float32(1) - t, np.float32(1 / 2), np.float32(1 / 6)
    weights = (
        sixth * s * s * s,
        sixth + half * (s + s * s * t),
        sixth + half * (t + t * t * s),
        sixth * t * t * t,
    )
    rates = -half * s * s, -t * (half + s + half * s), s * (half + t + half * t), half * t * t
    return np.uint64(first), weights, rates


@kernel
def read(
    image: Real, origin: Real, steps: Real, wanted: Flags, values: Real, downs: Real, acrosses: Real
) -> None:
    """values ← the samples; the last two ← their derivatives down and across the image."""
    height, width = image.shape[0] - MARGIN, image.shape[1] - MARGIN
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            value = down = across = np.float32(0)
            if wanted[i, j]:
                top, v, dv = _taps(origin[0] + steps[0, 0] * i + steps[0, 1] * j, height)
                left, u, du = _taps(origin[1] + steps[1, 0] * i + steps[1, 1] * j, width)
                for a in range(4):
                    level = rate = np.float32(0)
                    for b in range(4):
                        sample = image[top + np.uint64(a), left + np.uint64(b)]
                        level += u[b] * sample
                        rate += du[b] * sample
                    value += v[a] * level
                    down += dv[a] * level
                    across += v[a] * rate
            values[i, j], downs[i, j], acrosses[i, j] = value, down, across


@kernel
def read_adjoint(values: Real, origin: Real, steps: Real, wanted: Flags, image: Real) -> None:
    """Adds to the image."""
    height, width = image.shape[0] - MARGIN, image.shape[1] - MARGIN
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            if wanted[i, j]:
                top, v, _ = _taps(origin[0] + steps[0, 0] * i + steps[0, 1] * j, height)
                left, u, _ = _taps(origin[1] + steps[1, 0] * i + steps[1, 1] * j, width)
                for a in range(4):
                    share = v[a] * values[i, j]
                    for b in range(4):
                        image[top + np.uint64(a), left + np.uint64(b)] += u[b] * share
