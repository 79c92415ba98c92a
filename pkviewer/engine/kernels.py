"""Compiled loops in the object's plane. Each keeps the precision of its arrays.

A mask is complex values, with `levels` None, or one-byte codes into the table `levels`. Codes are looked up a
few at a time into the buffer `spare`, because a look-up inside the arithmetic keeps it from being vectorised.
"""

import numpy as np
from numba import uint64
from numba.extending import register_jitable

from pkviewer.engine.compiled import kernel, power, times
from pkviewer.engine.types import Complex, Real

_BLOCK = 1024


@register_jitable
def _decode(mask: np.ndarray, first: int, levels: Complex | None, spare: Complex) -> int:
    """Fill `spare` with the mask's transmissions from `first` on, and return their count."""
    count, values = spare.size if first + spare.size < mask.size else mask.size - first, mask.flat
    for i in range(count):
        spare[i] = values[first + i] if levels is None else levels[values[first + i]]
    return count


@kernel
def illuminate(
    mask: np.ndarray, levels: Complex | None, spare: Complex, scale: float, x: Complex, out: Complex
) -> None:
    """out ← scale · d ⊙ x"""
    x, out = x.flat, out.flat
    factor = type(x[0].real)(scale)
    for first in range(0, len(x), spare.size):
        for i in range(_decode(mask, first, levels, spare)):
            lit = times(spare[i], x[first + i])
            out[first + i] = complex(factor * lit.real, factor * lit.imag)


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
    z, x = z.flat, x.flat
    real = type(x[0].real)
    factor, a, b = real(scale), real(slope), real(floor)
    for first in range(0, len(x), spare.size):
        for i in range(_decode(mask, first, levels, spare)):
            d = spare[i]
            weight = factor / (a * power(d) + b)
            x[first + i] += times(complex(weight * d.real, -weight * d.imag), z[first + i])


def copy(source: Complex, out: Complex | None = None) -> Complex:
    """On some AMD processors, memcpy is ten times slower between neighbouring blocks of the heap."""
    out = np.empty(source.shape, source.dtype) if out is None else out
    scaled(1.0, source, out)
    return out


def gather_columns(source: np.ndarray, first: int, out: np.ndarray) -> None:
    """out ← the transpose of the columns of `source` from `first` on."""
    _transpose(source, first, out, 0)


def scatter_columns(lines: np.ndarray, first: int, out: np.ndarray) -> None:
    """The inverse of `gather_columns`."""
    _transpose(lines, 0, out, first)


@kernel
def _transpose(source: np.ndarray, taken_from: int, out: np.ndarray, put_from: int) -> None:
    rows, columns = len(source), len(out)
    # Eight rows at a time, so that a cache line is used up before it is evicted. Unsigned indices spare
    # Numba's test for negative ones.
    whole = rows - rows % 8
    for top in range(0, whole, 8):
        for j in range(columns):
            for i in range(8):
                out[uint64(j), uint64(put_from + top + i)] = source[uint64(top + i), uint64(taken_from + j)]
    for j in range(columns):
        for i in range(whole, rows):
            out[uint64(j), uint64(put_from + i)] = source[uint64(i), uint64(taken_from + j)]


@kernel
def multiply(values: Complex, factors: Complex, conjugate: bool) -> None:
    """values ← values ⊙ factors, or their conjugates."""
    values, factors = values.flat, factors.flat
    sign = type(values[0].real)(-1 if conjugate else 1)
    for i in range(len(values)):
        values[i] = times(values[i], complex(factors[i].real, sign * factors[i].imag))


@kernel
def product(a: Complex, b: Complex, out: Complex) -> None:
    """out ← a ⊙ b"""
    a, b, out = a.flat, b.flat, out.flat
    for i in range(len(out)):
        out[i] = times(a[i], b[i])


@kernel
def add_product(values: Complex, factors: Complex, out: Complex) -> None:
    """out ← out + values ⊙ conj(factors)"""
    values, factors, out = values.flat, factors.flat, out.flat
    for i in range(len(out)):
        out[i] += times(values[i], complex(factors[i].real, -factors[i].imag))


@kernel
def scaled(scale: float, source: Complex, out: Complex) -> None:
    """out ← scale · source"""
    source, out = source.flat, out.flat
    factor = type(out[0].real)(scale)
    for i in range(len(out)):
        out[i] = complex(factor * source[i].real, factor * source[i].imag)


@kernel
def filter_parts(spectrum: Complex, first: int, real: Real, imaginary: Real, out: Complex) -> None:
    """out ← lines from `first` on of (real · F(Re x) + i · imaginary · F(Im x)) / size, from F(x)."""
    count, length = spectrum.shape
    half = type(real[0, 0])(0.5 / spectrum.size)
    for line in range(len(out)):
        i = first + line
        own, mirror, u = spectrum[i], spectrum[(count - i) % count], min(i, count - i)
        for j in range(length):
            k = length - j if j else 0
            z, m, v = own[uint64(j)], mirror[uint64(k)], uint64(min(j, k))
            a, b = half * real[u, v], half * imaginary[u, v]
            out[line, j] = complex((a + b) * z.real + (a - b) * m.real, (a + b) * z.imag - (a - b) * m.imag)


@kernel
def add_scaled(scale: float, source: Complex, x: Complex) -> None:
    """x ← x + scale · source"""
    source, x = source.flat, x.flat
    factor = type(x[0].real)(scale)
    for i in range(len(x)):
        x[i] += complex(factor * source[i].real, factor * source[i].imag)


@kernel
def scale_pixels(weights: Real, source: Complex, out: Complex) -> None:
    """out ← weights ⊙ source"""
    weights, source, out = weights.flat, source.flat, out.flat
    for i in range(len(out)):
        out[i] = complex(weights[i] * source[i].real, weights[i] * source[i].imag)


@kernel
def divide_pixels(scale: float, divisors: Real, x: Complex) -> None:
    """x ← scale · x / divisors, and 0 where they are 0."""
    divisors, x = divisors.flat, x.flat
    for i in range(len(x)):
        weight = scale / divisors[i] if divisors[i] else 0.0
        x[i] = complex(weight * x[i].real, weight * x[i].imag)


@kernel
def keep_real_above(least: float, x: Complex) -> None:
    """x ← max(Re x, least)"""
    x = x.flat
    bound = type(x[0].real)(least)
    for i in range(len(x)):
        x[i] = max(x[i].real, bound)


@kernel
def inner(a: np.ndarray, b: np.ndarray) -> complex:
    """Σ conj(a) b, in double precision. NumPy's would wake BLAS threads, which spin against ours."""
    a, b = a.flat, b.flat
    real = imaginary = 0.0
    for i in range(len(a)):
        product = times(np.complex128(complex(a[i].real, -a[i].imag)), b[i])
        real += product.real
        imaginary += product.imag
    return complex(real, imaginary)


@kernel
def real_inner(a: Complex, b: Complex) -> float:
    """Re Σ conj(a) b, twice as fast as `inner`: only the sum over blocks is in double precision."""
    a, b = a.flat, b.flat
    total = 0.0
    for first in range(0, len(a), _BLOCK):
        block = type(a[0].real)(0)
        for i in range(uint64(first), uint64(min(first + _BLOCK, len(a)))):
            block += a[i].real * b[i].real + a[i].imag * b[i].imag
        total += block
    return total


@kernel
def squared_distance(factor: complex, a: np.ndarray, b: np.ndarray) -> float:
    """‖factor · a − b‖²"""
    a, b = a.flat, b.flat
    total = 0.0
    for i in range(len(a)):
        total += power(times(factor, a[i]) - b[i])
    return total


@kernel
def positive_sum(values: Real, weights: np.ndarray, scale: float) -> float:
    """scale · Σ max(values, 0), where the weights are not zero. A NaN there gives NaN."""
    values, weights = values.flat, weights.flat
    total = 0.0
    for i in range(len(values)):
        total += 0.0 if values[i] < 0 or not weights[i] else values[i]
    return scale * total


@kernel
def checksum(words: np.ndarray) -> np.uint64:
    """Of 64-bit words: it changes if any is altered or moved, at the speed of memory."""
    words = words.flat
    total = uint64(0)
    for i in range(len(words)):
        total += (words[i] ^ (words[i] >> uint64(31))) * uint64(2 * i + 1)
    return total
