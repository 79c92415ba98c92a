"""Compiled loops that turn a field's phase, and their gradients."""

import math
from typing import Any

import numba
import numpy as np

from pkviewer.engine.compiled import kernel, times
from pkviewer.engine.types import Complex, Real

Series = tuple[tuple[Any, ...], tuple[Any, ...]]


def _series(real: type, count: int) -> Series:
    """Taylor's coefficients of cos(πt) and sin(πt) / t, in powers of t² from the highest down."""
    terms = [real((-1) ** (n // 2) * math.pi**n / math.factorial(n)) for n in range(2 * count)]
    return tuple(terms[-2::-2]), tuple(terms[::-2])


# Enough terms for each precision, where |t| ≤ 1/2.
_SERIES = {"F": _series(np.float32, 7), "D": _series(np.float64, 12)}


@numba.njit(inline="always")
def _cis(phase: float, series: Series) -> complex:
    """exp(i · phase). Numba cannot vectorise a sine, and NumPy's is several times slower than this."""
    cosines, sines = series
    real = type(cosines[0])
    turns = phase * real(0.5 / math.pi)
    turns -= np.rint(turns)
    squared, cosine, sine = turns * turns, real(0), real(0)
    for k in range(len(cosines)):
        cosine, sine = cosine * squared + cosines[k], sine * squared + sines[k]
    sine *= turns  # both are of half the angle
    return complex(cosine * cosine - sine * sine, real(2) * sine * cosine)


def phasor(phase: Real, dtype: np.dtype[Any]) -> Complex:
    """exp(i · phase)"""
    out = np.empty(phase.shape, dtype)
    _phasor(np.ascontiguousarray(phase, out.real.dtype), _SERIES[out.dtype.char], out)
    return out


@kernel
def _phasor(phase: Real, series: Series, out: Complex) -> None:
    phase, out = phase.flat, out.flat
    for i in range(len(out)):
        out[i] = _cis(phase[i], series)


def turned(values: Complex, scale: float, plane: Real, down: Real, across: Real) -> Complex:
    """values ⊙ exp(i · (scale · plane + down + across)), with a phase for each row and each column."""
    out = np.empty_like(values)
    _turn(values, plane.dtype.type(scale), plane, down, across, _SERIES[out.dtype.char], out)
    return out


@kernel
def _turn(
    values: Complex, scale: float, plane: Real, down: Real, across: Real, series: Series, out: Complex
) -> None:
    for i in range(len(out)):
        for j in range(out.shape[1]):
            out[i, j] = times(values[i, j], _cis(scale * plane[i, j] + down[i] + across[j], series))


@kernel
def phase_moments(field: Complex, returned: Complex, plane: Real, down: Real, across: Real) -> Real:
    """The sums of g = Im(conj(field) · returned) under three weights: a pixel's, a row's and a column's."""
    sums, real = np.zeros(3), type(plane[0, 0])
    for i in range(len(field)):
        weighted = plain = sideways = real(0)
        for j in range(field.shape[1]):
            g = field[i, j].real * returned[i, j].imag - field[i, j].imag * returned[i, j].real
            weighted, plain, sideways = weighted + g * plane[i, j], plain + g, sideways + g * across[j]
        sums[0] += weighted
        sums[1] += plain * down[i]
        sums[2] += sideways
    return sums


@kernel
def scale_and_add(sizes: Real, constant: complex, values: Complex) -> None:
    """values ← sizes ⊙ values + constant"""
    sizes, values = sizes.flat, values.flat
    re, im = type(sizes[0])(constant.real), type(sizes[0])(constant.imag)
    for i in range(len(values)):
        values[i] = complex(sizes[i] * values[i].real + re, sizes[i] * values[i].imag + im)


@kernel
def mask_gradients(
    field: Complex, returned: Complex, mask: Complex, constant: complex, on_size: Real, on_phase: Real
) -> complex:
    """Of mask = m + constant: those for the logarithm of |m| and for its phase, and that for the constant."""
    real, total = type(on_size[0, 0]), 0j
    re, im = real(constant.real), real(constant.imag)
    for i in range(len(field)):
        along = across = real(0)
        for j in range(field.shape[1]):
            pull = times(complex(field[i, j].real, -field[i, j].imag), returned[i, j])
            along, across = along + pull.real, across + pull.imag
            pull = times(pull, complex(mask[i, j].real - re, im - mask[i, j].imag))
            on_size[i, j], on_phase[i, j] = pull.real, pull.imag
        total += complex(along, across)
    return total
