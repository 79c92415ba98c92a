"""Compiled loops over a pixel's neighbours, on arrays that are padded by two pixels."""

import numpy as np
from numba import uint64

from pkviewer.engine.compiled import kernel
from pkviewer.engine.types import Real


@kernel
def _differences(padded: Real, i: int, j: int) -> tuple[float, float, float, float, float]:
    """Neighbours less the pixel: beside it, above and below, at the corners, and the two next along."""
    i0, i1, i2, i3, i4 = uint64(i), uint64(i + 1), uint64(i + 2), uint64(i + 3), uint64(i + 4)
    j0, j1, j2, j3, j4 = uint64(j), uint64(j + 1), uint64(j + 2), uint64(j + 3), uint64(j + 4)
    twice = padded[i2, j2] + padded[i2, j2]
    return (
        padded[i2, j1] + padded[i2, j3] - twice,
        padded[i1, j2] + padded[i3, j2] - twice,
        padded[i1, j1] + padded[i1, j3] + padded[i3, j1] + padded[i3, j3] - twice - twice,
        padded[i2, j0] + padded[i2, j4] - twice,
        padded[i0, j2] + padded[i4, j2] - twice,
    )


@kernel
def blur(padded: Real, weights: Real, out: Real) -> None:
    """out ← the pixel + Σ weights · differences"""
    w0, w1, w2, w3, w4 = weights[0], weights[1], weights[2], weights[3], weights[4]
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            a, b, c, d, e = _differences(padded, i, j)
            out[i, j] = padded[uint64(i + 2), uint64(j + 2)] + w0 * a + w1 * b + w2 * c + w3 * d + w4 * e


@kernel
def correlate(padded: Real, values: Real, sums: Real) -> None:
    """sums += Σ values · differences"""
    for i in range(values.shape[0]):
        s0 = s1 = s2 = s3 = s4 = type(values[0, 0])(0)
        for j in range(values.shape[1]):
            a, b, c, d, e = _differences(padded, i, j)
            value = values[i, j]
            s0, s1, s2, s3, s4 = (
                s0 + value * a,
                s1 + value * b,
                s2 + value * c,
                s3 + value * d,
                s4 + value * e,
            )
        for k, total in enumerate((s0, s1, s2, s3, s4)):
            sums[k] += total


@kernel
def add_by_code(codes: Real, values: Real, sums: Real) -> None:
    """sums[code] += value. NumPy's bincount would first widen both arrays."""
    for i in range(codes.shape[0]):
        for j in range(codes.shape[1]):
            sums[codes[i, j]] += values[i, j]


@kernel
def diffuse(values: Real, kept: float, rate: float) -> Real:
    """kept · v + rate · ∇²v, by the five-point stencil on a periodic array."""
    (height, width), out, real = values.shape, np.empty(values.shape, values.dtype), type(values[0, 0])
    own, each = real(kept - 4 * rate), real(rate)
    for i in range(height):
        above, row, below, line = values[i - 1], values[i], values[(i + 1) % height], out[i]
        for j in range(width - 2):
            line[j + 1] = own * row[j + 1] + each * (above[j + 1] + below[j + 1] + row[j] + row[j + 2])
        for j in (0, width - 1):
            line[j] = own * row[j] + each * (above[j] + below[j] + row[j - 1] + row[(j + 1) % width])
    return out


@kernel
def look_up(table: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """table[codes]. NumPy would first widen the codes."""
    out = np.empty(codes.shape, table.dtype)
    values, indices = out.ravel(), codes.ravel()
    for i in range(indices.size):
        values[i] = table[indices[i]]
    return out
