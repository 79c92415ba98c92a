"""The compiled loops of total variation."""

import numpy as np

from pkviewer.engine.compiled import kernel
from pkviewer.engine.types import Complex, Real

SCRATCH_ROWS = 7


@kernel
def add_variation_gradient(
    q: Real, first: float, second: float, rounding: float, gradient: Real, scratch: Real
) -> float:
    """Add the gradient of T = Σ first · √(|∇q|² + rounding²) + second · √(|∇∇q|² + rounding²), and return T.

    q is (2, H + 2, W + 2): two parts, with a border that is not summed over. `gradient` has that shape too.
    Each loop writes one row, and reads others, so that it is vectorised.
    """
    real, width = type(q[0, 0, 0]), q.shape[2] - 2
    first, second, floor, two, total = real(first), real(second), real(rounding * rounding), real(2), 0.0
    slopes, bends, at_dy, at_dx, at_dyy, at_dxx, at_dxy = (
        scratch[0], scratch[1], scratch[2], scratch[3], scratch[4], scratch[5], scratch[6],
    )  # fmt: skip
    for i in range(1, q.shape[1] - 1):
        for j in range(width):
            slopes[j] = bends[j] = floor
        for part in range(2):
            up, row, down = q[part, i - 1], q[part, i], q[part, i + 1]
            for j in range(width):
                dy, dx = down[j + 1] - row[j + 1], row[j + 2] - row[j + 1]
                dyy, dxx, dxy = (
                    dy + up[j + 1] - row[j + 1],
                    dx + row[j] - row[j + 1],
                    down[j + 2] - down[j + 1] - dx,
                )
                slopes[j] += dy * dy + dx * dx
                bends[j] += dyy * dyy + dxx * dxx + two * dxy * dxy
        penalty = 0.0
        for j in range(width):
            slope, bend = np.sqrt(slopes[j]), np.sqrt(bends[j])
            penalty += first * slope + second * bend
            slopes[j], bends[j] = first / slope, second / bend
        total += penalty
        for part in range(2):
            up, row, down = q[part, i - 1], q[part, i], q[part, i + 1]
            # Entry j + 2 is for column j + 1, so that each has a zero on either side.
            for j in range(width):
                dy, dx = down[j + 1] - row[j + 1], row[j + 2] - row[j + 1]
                at_dy[j + 2], at_dx[j + 2] = slopes[j] * dy, slopes[j] * dx
                at_dyy[j + 2] = bends[j] * (dy + up[j + 1] - row[j + 1])
            for j in range(width):
                dx = row[j + 2] - row[j + 1]
                at_dxx[j + 2] = bends[j] * (dx + row[j] - row[j + 1])
                at_dxy[j + 2] = two * bends[j] * (down[j + 2] - down[j + 1] - dx)
            up, row, down = gradient[part, i - 1], gradient[part, i], gradient[part, i + 1]
            for j in range(width + 2):
                up[j] += at_dyy[j + 1]
            for j in range(width + 2):
                down[j] += at_dy[j + 1] + at_dyy[j + 1] - at_dxy[j + 1] + at_dxy[j]
            for j in range(width + 2):
                own = at_dxy[j + 1] - at_dy[j + 1] - at_dx[j + 1] - two * (at_dyy[j + 1] + at_dxx[j + 1])
                row[j] += own + at_dx[j] + at_dxx[j] - at_dxy[j] + at_dxx[j + 2]
    return total


@kernel
def split_band(x: Complex, rows: np.ndarray, factors: Real, q: Real) -> None:
    """q ← the scaled real and imaginary parts of some rows, with their end columns repeated."""
    width, a, b = x.shape[1], factors[0], factors[1]
    for i in range(len(rows)):
        row, real, imaginary = x[rows[i]], q[0, i], q[1, i]
        for j in range(width):
            real[j + 1], imaginary[j + 1] = a * row[j].real, b * row[j].imag
        real[0], real[width + 1] = real[1], real[width]
        imaginary[0], imaginary[width + 1] = imaginary[1], imaginary[width]


@kernel
def add_joined_band(q: Real, rows: np.ndarray, factors: Real, x: Complex) -> None:
    """The adjoint of `split_band`."""
    width, a, b = x.shape[1], factors[0], factors[1]
    for i in range(len(rows)):
        row, real, imaginary = x[rows[i]], q[0, i], q[1, i]
        row[0] += complex(a * real[0], b * imaginary[0])
        row[width - 1] += complex(a * real[width + 1], b * imaginary[width + 1])
        for j in range(width):
            row[j] += complex(a * real[j + 1], b * imaginary[j + 1])
