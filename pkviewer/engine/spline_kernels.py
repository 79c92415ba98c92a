"""Compiled loops that sample a periodic array on a turned grid, by cubic B-splines.

Sample (i, j) lies at `origin` + 2 · R(angle) · (rows[i], columns[j]): the array is twice as fine as the grid.
"""

import math

import numpy as np

from pkviewer.engine.compiled import kernel
from pkviewer.engine.types import Complex, Real


@kernel
def _taps(place: float, length: int, indices: np.ndarray, weights: Real) -> None:
    """Four indices, with their weights in row 0 and the weights' derivatives in row 1."""
    whole = math.floor(place)
    t = place - whole
    s = 1 - t
    weights[0, 0], weights[0, 3] = s * s * s / 6, t * t * t / 6
    weights[0, 1], weights[0, 2] = 2 / 3 - t * t * (1 - t / 2), 2 / 3 - s * s * (1 - s / 2)
    weights[1, 0], weights[1, 3] = -s * s / 2, t * t / 2
    weights[1, 1], weights[1, 2] = t * (1.5 * t - 2), s * (2 - 1.5 * s)
    index = (whole - 1) % length
    for k in range(4):
        indices[k] = index
        index = index + 1 if index + 1 < length else 0


@kernel
def resample(
    fine: Complex,
    rows: Real,
    columns: Real,
    origin: Real,
    angle: float,
    values: Complex,
    rates: Complex,
    is_adjoint: bool,
) -> None:
    """values ← the samples, and rates ← their derivatives by the angle. The adjoint adds to `fine`."""
    cosine, sine = 2 * math.cos(angle), 2 * math.sin(angle)
    above, beside = np.empty(4, np.uint64), np.empty(4, np.uint64)
    down, across = np.empty((2, 4)), np.empty((2, 4))
    for i in range(len(rows)):
        for j in range(len(columns)):
            y, x = cosine * rows[i] + sine * columns[j], cosine * columns[j] - sine * rows[i]
            _taps(origin[0] + y, fine.shape[0], above, down)
            _taps(origin[1] + x, fine.shape[1], beside, across)
            value = rate = 0j
            for a in range(4):
                for b in range(4):
                    weight = down[0, a] * across[0, b]
                    if is_adjoint:
                        fine[above[a], beside[b]] += complex(
                            weight * values[i, j].real, weight * values[i, j].imag
                        )
                    else:
                        z, turning = (
                            fine[above[a], beside[b]],
                            x * down[1, a] * across[0, b] - y * down[0, a] * across[1, b],
                        )
                        value += complex(weight * z.real, weight * z.imag)
                        rate += complex(turning * z.real, turning * z.imag)
            if not is_adjoint:
                values[i, j], rates[i, j] = value, rate
