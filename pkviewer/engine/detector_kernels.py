"""Compiled loops at the detector: what each method makes of a predicted field w and the intensities y.

A rule overwrites the field with what is to be propagated back, which is zero at a pixel that is not usable.
The intensities are multiplied by `gain` as they are read. It returns three sums over the usable pixels:
(|w|² − y)², y², and the rule's own loss. All rules share one signature; most ignore its last two arguments.
"""

from collections.abc import Callable

import numpy as np

from pkviewer.engine.compiled import kernel
from pkviewer.engine.types import Complex, Flags, Real

Sums = tuple[float, float, float]
Rule = Callable[[Complex, Real, Flags, float, float, Complex], Sums]

# Stands in for a field of zero, so that sign(0) = 1. The data are scaled to a mean of 1, so it is at the
# level of rounding, and a central peak divided by its square still fits single precision.
_NUDGE = 1e-14
_DARK = _NUDGE * _NUDGE


@kernel
def amplitude_correction(field: Complex, y: Real, usable: Flags, gain: float, _: float, __: Complex) -> Sums:
    """w ← √y · sign(w) − w"""
    field, y, usable = field.flat, y.flat, usable.flat
    real = type(field[0].real)
    squares = energy = zero = real(0)
    for i in range(len(field)):
        re, im = field[i].real, field[i].imag
        power, measured, weight = re * re + im * im, real(gain * y[i]), real(usable[i])
        squares += weight * (power - measured) * (power - measured)
        energy += weight * measured * measured
        re, power = (real(_NUDGE), real(_DARK)) if power < real(_DARK) else (re, power)
        factor = weight * (np.sqrt(weight * (zero if measured < zero else measured) / power) - real(1))
        field[i] = complex(factor * re, factor * im)
    return squares, energy, 0.0


@kernel
def intensity_gradient(field: Complex, y: Real, usable: Flags, gain: float, _: float, __: Complex) -> Sums:
    """w ← (|w|² − y) · w"""
    field, y, usable = field.flat, y.flat, usable.flat
    squares = energy = 0.0
    for i in range(len(field)):
        re, im, measured = field[i].real, field[i].imag, gain * y[i]
        excess = usable[i] * (re * re + im * im - measured)
        squares += excess * excess
        energy += usable[i] * measured * measured
        field[i] = complex(excess * re, excess * im)
    return squares, energy, 0.0


@kernel
def weigh_by_intensity(field: Complex, y: Real, usable: Flags, gain: float, _: float, __: Complex) -> Sums:
    """w ← y · w"""
    field, y, usable = field.flat, y.flat, usable.flat
    for i in range(len(field)):
        weight = usable[i] * gain * y[i]
        field[i] = complex(weight * field[i].real, weight * field[i].imag)
    return 0.0, 0.0, 0.0


@kernel
def offset_gradient(field: Complex, y: Real, usable: Flags, gain: float, offset: float, _: Complex) -> Sums:
    """The loss (1 + c)(√(|w|² + c) − √(y + c))², and w ← its gradient, for the offset c."""
    real = type(field[0, 0].real)
    c, scaled = real(offset), np.empty(field.shape[1], real)
    # A descent compares losses that differ in their seventh digit, so lines are summed in double precision.
    # The loop within a line has none, which would halve its vectors.
    all_squares = all_energy = all_loss = 0.0
    for line in range(len(field)):
        w, flags = field[line], usable[line]
        for i in range(len(scaled)):
            scaled[i] = gain * y[line, i]
        squares = energy = loss = real(0)
        for i in range(len(scaled)):
            re, im = w[i].real, w[i].imag
            power, measured, weight = re * re + im * im, scaled[i], real(flags[i])
            squares += weight * (power - measured) * (power - measured)
            energy += weight * measured * measured
            # A difference of squares over a sum, since beside a large c the roots would cancel.
            measured = -c if measured < -c else measured
            root = np.sqrt(power + c + real(_DARK))
            relative = weight * (power - measured) / (root * (root + np.sqrt(measured + c)))
            loss += (relative * root) * (relative * root)
            factor = (real(1) + c) * relative
            w[i] = complex(factor * re, factor * im)
        all_squares, all_energy, all_loss = all_squares + squares, all_energy + energy, all_loss + loss
    return all_squares, all_energy, (1 + offset) * all_loss


@kernel
def whitened_residual(field: Complex, y: Real, usable: Flags, gain: float, offset: float, _: Complex) -> Sums:
    """w ← (√(y + c) − √(|w|² + c)) · sign(w), whose noise is equally strong in every pixel if c is right."""
    field, y, usable = field.flat, y.flat, usable.flat
    real = type(field[0].real)
    c, dark = real(offset), real(_DARK)
    for i in range(len(field)):
        re, im = field[i].real, field[i].imag
        power, measured = re * re + im * im + dark, real(gain * y[i])
        measured = -c if measured < -c else measured
        roots = np.sqrt(measured + c) + np.sqrt(power + c)
        factor = real(usable[i]) * (measured - power) / (roots * np.sqrt(power))
        field[i] = complex(factor * re, factor * im)
    return 0.0, 0.0, 0.0


@kernel
def reflect(field: Complex, y: Real, usable: Flags, gain: float, beta: float, u: Complex) -> Sums:
    """RAAR's update of its fields u, with p(u) = √y · sign(u) where y is usable and u elsewhere.

    u ← β(u + w − p(u)) + (1 − β) p(u);  w ← 2 p(u) − u − w
    """
    field, y, usable, u = field.flat, y.flat, usable.flat, u.flat
    real = type(field[0].real)
    squares = energy = zero = real(0)
    one, two, b, tiny = real(1), real(2), real(beta), real(_DARK)
    for i in range(len(field)):
        re, im, u_re, u_im = field[i].real, field[i].imag, u[i].real, u[i].imag
        measured, weight = real(gain * y[i]), real(usable[i])
        squares += weight * (re * re + im * im - measured) ** 2
        energy += weight * measured * measured
        magnitude = np.sqrt(max(measured, zero))
        stretch = one + weight * (magnitude / np.sqrt(u_re * u_re + u_im * u_im + tiny) - one)
        keep = b + (one - two * b) * stretch
        u_re, u_im = keep * u_re + b * re, keep * u_im + b * im
        u[i] = complex(u_re, u_im)
        mirror = one + two * weight * (magnitude / np.sqrt(u_re * u_re + u_im * u_im + tiny) - one)
        field[i] = complex(mirror * u_re - re, mirror * u_im - im)
    return squares, energy, 0.0


@kernel
def add_background(field: Complex, level: float, least: float, out: Complex, rate: Real) -> None:
    """out ← w · s and rate ← 1 / s, with s² = 1 + level / |w|². Where s² is held at `least`, rate ← 0."""
    field, out, rate = field.ravel(), out.ravel(), rate.ravel()
    real = type(rate[0])
    c, floor, dark = real(level), real(least), real(least * least)
    for i in range(field.size):
        re, im = field[i].real, field[i].imag
        squared = real(1) + c / max(re * re + im * im, dark)
        stretch = np.sqrt(max(squared, floor))
        out[i] = complex(stretch * re, stretch * im)
        rate[i] = real(squared > floor) / stretch


@kernel
def background_gradient(field: Complex, returned: Complex, rate: Real, dark: float) -> float:
    """Σ Re(conj(w) e) / |w|², where the rate is not 0."""
    field, returned, rate = field.ravel(), returned.ravel(), rate.ravel()
    real, total = type(rate[0]), 0.0
    for i in range(field.size):
        re, im = field[i].real, field[i].imag
        along = re * returned[i].real + im * returned[i].imag
        total += real(rate[i] > 0) * along / max(re * re + im * im, real(dark))
    return total
