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
    modes: Complex, gaps: Complex, x: Complex, top: int, left: int,
    scale: float, slope: float, floor: float, out: Complex, out_top: int, out_left: int,
    mask_scale: float, reach: Real, mask_out: Complex,
) -> None:  # fmt: skip
    """Both from the values before the call, so that `out` may be `x`, and `mask_out` may be `modes`:

    out's window += scale · Σ conj(d_k) ⊙ e_k / (slope · Σ|d_k|² + floor)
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
            d, e = modes[k, i], gaps[k, i]
            for j in range(width):
                back[j] += d[j].conjugate() * e[j]
                power[j] += d[j].real * d[j].real + d[j].imag * d[j].imag
        d, e = modes[0, i], gaps[0, i]
        for j in range(width):
            weight = factor / (a * (power[j] + d[j].real * d[j].real + d[j].imag * d[j].imag) + b)
            total = back[j] + d[j].conjugate() * e[j]
            change[j] = complex(weight * total.real, weight * total.imag)
        window, allowed, target = x[top + i, left:], reach[i], out[out_top + i, out_left:]
        for k in range(count if mask_scale else 0):
            e, d = gaps[k, i], mask_out[k, i]
            for j in range(width):
                weight = mask_factor * allowed[j]
                d[j] += complex(weight * window[j].real, -weight * window[j].imag) * e[j]
        for j in range(width):
            target[j] += change[j]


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
def pull(modes: Complex, gaps: Complex, x: Complex, top: int, left: int) -> tuple[float, float]:
    """Σ Re conj(d_k ⊙ window) e_k, and Σ|d_k ⊙ window|²."""
    along = energy = 0.0
    for k in range(len(modes)):
        for i in range(modes.shape[1]):
            d, e, window = modes[k, i], gaps[k, i], x[top + i, left:]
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
def sinc_taps(fraction: float) -> Real:
    """Weights of the pixels −3 … 4 for the value at `fraction`: a sinc under a Hann window."""
    taps = np.empty(TAPS)
    for index in range(TAPS):
        t = index - (TAPS // 2 - 1) - fraction
        taps[index] = np.sinc(t) * math.cos(math.pi * t / TAPS) ** 2
    return taps / taps.sum()


@kernel
def _stencil(source: Real, stride: int, taps: Real, is_adding: bool, out: Real) -> None:
    """out[j] ← or += Σ taps[t] source[j + t · stride]. Unsigned indices spare a test for negative ones."""
    for j in range(out.size):
        total = out[j] if is_adding else out.dtype.type(0)
        for t in range(TAPS):
            total += taps[t] * source[uint64(j + t * stride)]
        out[j] = total


@kernel
def filter_window(
    x: Real, top: int, left: int, down: Real, across: Real, spare: Real,
    is_adding: bool, out: Real, out_top: int, out_left: int, height: int, width: int,
) -> None:  # fmt: skip
    """out[i, j] ← or += Σ down[a] across[b] x[i + a, j + b] over two windows. Complex is seen as real."""
    down, across, stride = down.astype(x.dtype), across.astype(x.dtype), spare.shape[1]
    for i in range(height + TAPS - 1):
        _stencil(x[top + i, 2 * left :], 2, across, False, spare[i, : 2 * width])
    lines = spare.ravel()
    for i in range(height):
        _stencil(
            lines[i * stride :],
            stride,
            down,
            is_adding,
            out[out_top + i, 2 * out_left : 2 * (out_left + width)],
        )
