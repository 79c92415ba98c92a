"""Compiled loops for a mask that moves over a larger object. None allocates more than a few rows.

A window is the part of an array, from (`top`, `left`) on, that has the mask's shape. Each loop takes the
whole array and cuts its own rows, because only rows that are known to be contiguous are vectorised.
"""

import math

import numpy as np
from numba import uint64

from pkviewer.engine.compiled import kernel
from pkviewer.engine.types import Complex, Real

TAPS = 8
_NUDGE = 1e-14


@kernel
def illuminate(mode: Complex, x: Complex, top: int, left: int, scale: float, out: Complex) -> None:
    """out ← scale · d ⊙ window"""
    factor = type(x[0, 0].real)(scale)
    for i in range(len(mode)):
        d, window, line = mode[i], x[top + i, left:], out[i]
        for j in range(d.size):
            lit = d[j] * window[j]
            line[j] = complex(factor * lit.real, factor * lit.imag)


@kernel
def carry_back(
    modes: Complex, errors: Complex, x: Complex, top: int, left: int,
    scale: float, slope: float, floor: float, out: Complex, out_top: int, out_left: int,
    is_adding: bool, mask_scale: float, reach: Real, mask_out: Complex,
) -> None:  # fmt: skip
    """Both from the values before the call, so that `out` may be `x`, and `mask_out` may be `modes`:

    out's window ← or += scale · Σ conj(d_k) ⊙ e_k / (slope · Σ|d_k|² + floor)
    mask_out_k += mask_scale · reach ⊙ conj(x's window) ⊙ e_k
    """
    real = type(x[0, 0].real)
    factor, a, b, mask_factor = real(scale), real(slope), real(floor), real(mask_scale)
    count, height, width = modes.shape
    back, change, power = np.zeros(width, x.dtype), np.empty(width, x.dtype), np.zeros(width, x.real.dtype)
    for i in range(height):
        if count > 1:
            back[:], power[:] = 0, 0
        for k in range(1, count):
            d, e = modes[k, i], errors[k, i]
            for j in range(width):
                back[j] += d[j].conjugate() * e[j]
                power[j] += d[j].real * d[j].real + d[j].imag * d[j].imag
        d, e = modes[0, i], errors[0, i]
        for j in range(width):
            weight = factor / (a * (power[j] + d[j].real * d[j].real + d[j].imag * d[j].imag) + b)
            total = back[j] + d[j].conjugate() * e[j]
            change[j] = complex(weight * total.real, weight * total.imag)
        window, allowed, target = x[top + i, left:], reach[i], out[out_top + i, out_left:]
        for k in range(count if mask_scale else 0):
            e, d = errors[k, i], mask_out[k, i]
            for j in range(width):
                weight = mask_factor * allowed[j]
                d[j] += complex(weight * window[j].real, -weight * window[j].imag) * e[j]
        for j in range(width):
            target[j] = target[j] + change[j] if is_adding else change[j]


@kernel
def peak_power(x: Complex, top: int, left: int, reach: Real) -> float:
    """max reach ⊙ |window|²"""
    peaks = np.zeros(reach.shape[1], reach.dtype)
    for i in range(len(reach)):
        window, allowed = x[top + i, left:], reach[i]
        for j in range(peaks.size):
            power = allowed[j] * (window[j].real * window[j].real + window[j].imag * window[j].imag)
            peaks[j] = max(peaks[j], power)
    return peaks.max()


@kernel
def pull(modes: Complex, errors: Complex, x: Complex, top: int, left: int) -> tuple[float, float]:
    """Σ Re conj(d_k ⊙ window) e_k, and Σ|d_k ⊙ window|²."""
    along = energy = 0.0
    for k in range(len(modes)):
        for i in range(modes.shape[1]):
            d, e, window = modes[k, i], errors[k, i], x[top + i, left:]
            row_along = row_energy = type(x[0, 0].real)(0)
            for j in range(d.size):
                lit = d[j] * window[j]
                row_along += lit.real * e[j].real + lit.imag * e[j].imag
                row_energy += lit.real * lit.real + lit.imag * lit.imag
            along += row_along
            energy += row_energy
    return along, energy


@kernel
def joint_magnitude(fields: Complex, magnitude: Real, out: Complex) -> None:
    """magnitude, out ← √Σ|w_k|², which is never quite zero."""
    magnitude, out = magnitude.ravel(), out.ravel()
    magnitude[:] = _NUDGE**2
    for k in range(len(fields)):
        field = fields[k].ravel()
        for i in range(field.size):
            magnitude[i] += field[i].real * field[i].real + field[i].imag * field[i].imag
    for i in range(out.size):
        magnitude[i] = np.sqrt(magnitude[i])
        out[i] = magnitude[i]


@kernel
def share(field: Complex, magnitude: Real, joint: Complex, out: Complex) -> None:
    """out ← one mode's part of what became of the joint magnitude."""
    field, magnitude, joint, out = field.ravel(), magnitude.ravel(), joint.ravel(), out.ravel()
    for i in range(out.size):
        factor = joint[i].real / magnitude[i]
        out[i] = complex(factor * field[i].real, factor * field[i].imag)


@kernel
def sinc_taps(down: float, across: float) -> Real:
    """For each fraction of a pixel, the weights of the pixels −3 … 4: a sinc under a Hann window."""
    taps = np.empty((2, TAPS))
    for axis, fraction in enumerate((down, across)):
        for index in range(TAPS):
            t = math.pi * (index - (TAPS // 2 - 1) - fraction)
            taps[axis, index] = (math.sin(t) / t if t else 1.0) * math.cos(t / TAPS) ** 2
        taps[axis] /= taps[axis].sum()
    return taps


@kernel
def _stencil(
    source: Real, start: int, stride: int, taps: Real, is_adding: bool, out: Real, first: int, count: int
) -> None:
    """out[first + j] ← or += Σ taps[t] source[start + j + t · stride]

    Unsigned indices spare a test for negative ones, and taps in registers a reload after every store.
    """
    t0, t1, t2, t3, t4, t5, t6, t7 = taps[0], taps[1], taps[2], taps[3], taps[4], taps[5], taps[6], taps[7]
    s1, s2, s3, s4 = uint64(stride), uint64(2 * stride), uint64(3 * stride), uint64(4 * stride)
    for step in range(count):
        j, k = uint64(start) + uint64(step), uint64(first) + uint64(step)
        total = t0 * source[j] + t1 * source[j + s1] + t2 * source[j + s2] + t3 * source[j + s3]
        j += s4
        total += t4 * source[j] + t5 * source[j + s1] + t6 * source[j + s2] + t7 * source[j + s3]
        out[k] = out[k] + total if is_adding else total


@kernel
def interpolate(x: Real, top: int, left: int, taps: Real, spare: Real, out: Real) -> None:
    """out[i, j] ← Σ taps[0, a] taps[1, b] x[top + i + a, left + j + b]. Complex arrays are viewed as real."""
    (height, width), source, taps = out.shape, x.reshape(-1), taps.astype(x.dtype)
    for i in range(height + TAPS - 1):
        _stencil(source, (top + i) * x.shape[1] + 2 * left, 2, taps[1], False, spare, i * width, width)
    _stencil(spare, 0, width, taps[0], False, out.reshape(-1), 0, out.size)


@kernel
def spread(change: Real, taps: Real, spare: Real, x: Real, top: int, left: int) -> None:
    """Add the adjoint of `interpolate` to x. `change` has a border of TAPS − 1 zeros on every side."""
    (height, width), target, taps = change.shape, x.reshape(-1), taps[:, ::-1].astype(x.dtype)
    rows, count = height - (TAPS - 1), width - 2 * (TAPS - 1)
    _stencil(change.reshape(-1), 0, width, taps[0], False, spare, 0, rows * width)
    for i in range(rows):
        _stencil(spare, i * width, 2, taps[1], True, target, (top + i) * x.shape[1] + 2 * left, count)


@kernel
def defocus_sums(spectra: Complex, returned: Complex, rates: Real) -> tuple[float, float]:
    """Re⟨i · rates · spectra, returned⟩ and ‖rates · spectra‖², over the modes."""
    along = curvature = 0.0
    for mode in range(len(spectra)):
        for row in range(len(rates)):
            for column in range(rates.shape[1]):
                s, e, rate = spectra[mode, row, column], returned[mode, row, column], rates[row, column]
                along += rate * (s.real * e.imag - s.imag * e.real)
                curvature += rate * rate * (s.real * s.real + s.imag * s.imag)
    return along, curvature
