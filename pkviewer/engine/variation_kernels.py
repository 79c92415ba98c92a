"""The compiled loop of total variation."""

import numpy as np
from numba import uint64

from pkviewer.engine.compiled import kernel, power
from pkviewer.engine.types import Complex


@kernel
def _scaled(z: complex, real_factor: float, imaginary_factor: float) -> complex:
    return complex(real_factor * z.real, imaginary_factor * z.imag)


@kernel
def add_variation_gradient(
    x: Complex, first: float, second: float, balance: float, rounding: float, gradient: Complex
) -> float:
    """Add the gradient of T = Σ first · √(|∇q|² + rounding²) + second · √(|∇∇q|² + rounding²), and return T.

    q = Re x / √balance + i Im x · √balance, and it is held level beyond the edges.
    """
    height, width = x.shape
    real = type(x[0, 0].real)
    a, b, floor, two = real(balance**-0.5), real(balance**0.5), real(rounding * rounding), real(2)
    first, second, total = real(first), real(second), 0.0
    for row in range(height):
        i, up, down = uint64(row), uint64(max(row - 1, 0)), uint64(min(row + 1, height - 1))
        for column in range(width):
            j, left, right = uint64(column), uint64(max(column - 1, 0)), uint64(min(column + 1, width - 1))
            here = x[i, j]
            dy, dx = _scaled(x[down, j] - here, a, b), _scaled(x[i, right] - here, a, b)
            dyy, dxx = dy + _scaled(x[up, j] - here, a, b), dx + _scaled(x[i, left] - here, a, b)
            dxy = _scaled(x[down, right] - here, a, b) - dy - dx
            slope = np.sqrt(power(dy) + power(dx) + floor)
            bend = np.sqrt(power(dyy) + power(dxx) + two * power(dxy) + floor)
            total += first * slope + second * bend
            u, v = first / slope, second / bend
            dy, dx = _scaled(dy, u * a, u * b), _scaled(dx, u * a, u * b)
            dyy, dxx = _scaled(dyy, v * a, v * b), _scaled(dxx, v * a, v * b)
            dxy = _scaled(dxy, two * v * a, two * v * b)
            gradient[i, j] += dxy - dy - dx - dyy - dyy - dxx - dxx
            gradient[down, j] += dy + dyy - dxy
            gradient[i, right] += dx + dxx - dxy
            gradient[up, j] += dyy
            gradient[i, left] += dxx
            gradient[down, right] += dxy
    return total
