"""Compiled loops in the object's plane. None allocates, and each keeps the precision of its arrays.

A mask is complex values, with `levels` None, or one-byte codes into the table `levels`. Codes are looked up a
few at a time into the buffer `spare`, because a look-up inside the arithmetic keeps it from being vectorised.
"""

import numpy as np
from numba import uint64

from pkviewer.engine.compiled import kernel
from pkviewer.engine.types import Complex, Real


@kernel
def _decoded(mask: np.ndarray, levels: Complex | None, spare: Complex) -> Complex:
    """The mask's transmissions, in `spare`."""
    for i in range(mask.size):
        spare[i] = mask[i] if levels is None else levels[mask[i]]
    return spare[: mask.size]


@kernel
def illuminate(
    mask: np.ndarray, levels: Complex | None, spare: Complex, scale: float, x: Complex, out: Complex
) -> None:
    """out ← scale · d ⊙ x"""
    mask, x, out = mask.ravel(), x.ravel(), out.ravel()
    factor = type(x[0].real)(scale)
    for first in range(0, x.size, spare.size):
        d = _decoded(mask[first : first + spare.size], levels, spare)
        x_part, out_part = x[first:], out[first:]
        for i in range(d.size):
            lit = d[i] * x_part[i]
            out_part[i] = complex(factor * lit.real, factor * lit.imag)


@kernel
def add_weighted(
    mask: np.ndarray,
    levels: Complex | None,
    spare: Complex,
    scale: float,
    slope: float,
    floor: float,
    z: Complex,
    x: Complex,
) -> None:
    """x ← x + scale · conj(d) ⊙ z / (slope · |d|² + floor)"""
    mask, z, x = mask.ravel(), z.ravel(), x.ravel()
    real = type(x[0].real)
    factor, a, b = real(scale), real(slope), real(floor)
    for first in range(0, x.size, spare.size):
        d = _decoded(mask[first : first + spare.size], levels, spare)
        z_part, x_part = z[first:], x[first:]
        for i in range(d.size):
            re, im = d[i].real, d[i].imag
            weight = factor / (a * (re * re + im * im) + b)
            x_part[i] += complex(weight * re, -weight * im) * z_part[i]


@kernel
def gather_columns(source: np.ndarray, first: int, out: np.ndarray) -> None:
    """out ← the transpose of the columns of `source` from `first` on."""
    columns, rows = out.shape
    # Eight rows at a time, so that a cache line is used up before it is evicted. Unsigned indices spare
    # Numba's test for negative ones.
    whole = rows - rows % 8
    for top in range(0, whole, 8):
        for j in range(columns):
            for i in range(8):
                out[uint64(j), uint64(top + i)] = source[uint64(top + i), uint64(first + j)]
    for i in range(whole, rows):
        for j in range(columns):
            out[j, i] = source[i, first + j]


@kernel
def scatter_columns(lines: np.ndarray, first: int, out: np.ndarray) -> None:
    """The inverse of `gather_columns`."""
    columns, rows = lines.shape
    whole = columns - columns % 8
    for left in range(0, whole, 8):
        for i in range(rows):
            for j in range(8):
                out[uint64(i), uint64(first + left + j)] = lines[uint64(left + j), uint64(i)]
    for j in range(whole, columns):
        for i in range(rows):
            out[i, first + j] = lines[j, i]


@kernel
def multiply(values: Complex, factors: Complex, conjugate: bool) -> None:
    """values ← values ⊙ factors, or their conjugates."""
    values, factors = values.ravel(), factors.ravel()
    for i in range(values.size):
        values[i] *= factors[i].conjugate() if conjugate else factors[i]


@kernel
def add_scaled(scale: float, source: Complex, x: Complex) -> None:
    """x ← x + scale · source"""
    source, x = source.ravel(), x.ravel()
    factor = type(x[0].real)(scale)
    for i in range(x.size):
        x[i] += complex(factor * source[i].real, factor * source[i].imag)


@kernel
def scale_pixels(weights: Real, x: Complex) -> None:
    """x ← weights ⊙ x"""
    weights, x = weights.ravel(), x.ravel()
    for i in range(x.size):
        x[i] = complex(weights[i] * x[i].real, weights[i] * x[i].imag)


@kernel
def keep_real_above(least: float, x: Complex) -> None:
    """x ← max(Re x, least)"""
    x = x.ravel()
    bound = type(x[0].real)(least)
    for i in range(x.size):
        x[i] = max(x[i].real, bound)


@kernel
def inner(a: np.ndarray, b: np.ndarray) -> complex:
    """Σ conj(a) b, in double precision. NumPy's would wake BLAS threads, which spin against ours."""
    a, b = a.ravel(), b.ravel()
    real = imaginary = 0.0
    for i in range(a.size):
        product = np.complex128(a[i]).conjugate() * np.complex128(b[i])
        real += product.real
        imaginary += product.imag
    return complex(real, imaginary)


@kernel
def squared_distance(factor: complex, a: np.ndarray, b: np.ndarray) -> float:
    """‖factor · a − b‖²"""
    a, b = a.ravel(), b.ravel()
    total = 0.0
    for i in range(a.size):
        difference = factor * np.complex128(a[i]) - b[i]
        total += difference.real**2 + difference.imag**2
    return total


@kernel
def positive_sum(values: Real, weights: np.ndarray, scale: float) -> float:
    """scale · Σ max(values, 0), where the weights are not zero. A NaN there gives NaN."""
    values, weights = values.ravel(), weights.ravel()
    total = 0.0
    for i in range(values.size):
        total += 0.0 if values[i] < 0 or not weights[i] else values[i]
    return scale * total


@kernel
def checksum(words: np.ndarray) -> np.uint64:
    """Of 64-bit words: it changes if any is altered or moved, at the speed of memory."""
    words = words.ravel()
    total = uint64(0)
    for i in range(words.size):
        total += (words[i] ^ (words[i] >> uint64(31))) * uint64(2 * i + 1)
    return total
