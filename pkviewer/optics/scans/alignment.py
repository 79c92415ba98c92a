"""A scan's error, without what a fitted mask could take over: a shift, a ramp and a scale."""

import math

import numpy as np

from pkviewer.engine import whole_fft
from pkviewer.engine.types import Complex, Flags, Real
from pkviewer.optics.scans.window import REACH, Window

_MOST_ROUNDS, _MOST_PIXELS = 12, 30_000


def aligned_error(estimate: Complex, truth: Complex, known: Flags) -> float:
    """The least relative distance over the known pixels, by Gauss–Newton from a coarse match.

    It is the truth that is shifted: interpolating the estimate would smooth its noise away.
    """
    if not (np.isfinite(estimate).all() and estimate[known].any() and truth[known].any()):
        return 1.0
    shift = _whole_shift(np.abs(estimate), np.abs(truth), known)
    starts = [shift] if max(map(abs, shift)) <= 1 else [shift, (0, 0)]
    return min(_refined(estimate, truth, known, start) for start in starts)


def _whole_shift(a: Real, b: Real, known: Flags) -> tuple[int, ...]:
    first, second = (
        whole_fft.transform(((values - values[known].mean()) * known).astype(np.float32)) for values in (a, b)
    )
    match = whole_fft.transform(second * first.conj(), inverse=True).real
    peak = zip(np.unravel_index(match.argmax(), match.shape), match.shape, strict=True)
    return tuple(int((index + side // 2) % side - side // 2) for index, side in peak)


def _refined(estimate: Complex, truth: Complex, known: Flags, start: tuple[int, ...]) -> float:
    margin = max(map(abs, start)) + _MOST_ROUNDS + REACH
    padded, window = (
        np.pad(np.ascontiguousarray(truth, complex), margin, mode="edge"),
        Window(truth.shape, np.dtype(complex)),
    )
    some = tuple(index[:: 1 + len(index) // _MOST_PIXELS] for index in np.nonzero(known))
    places = [place - place.mean() for place in some]
    shift, ramp, best = np.array(start, float), None, math.inf
    for _ in range(_MOST_ROUNDS):
        window.move_to(*(shift + margin))
        moved = window.values(padded)
        ramp = _ramp(moved * estimate.conj() * known) if ramp is None else ramp
        target = moved[some]
        turned = estimate[some] * np.exp(1j * (ramp[0] * places[0] + ramp[1] * places[1]))
        turned *= np.sum(turned.conj() * target) / np.sum(np.abs(turned) ** 2)
        error = math.sqrt(np.sum(np.abs(target - turned) ** 2) / (np.sum(np.abs(target) ** 2) or 1))
        if error > 0.99 * best:
            return min(error, best)
        best = error
        slopes = [-window.slope(padded, axis).array[some] for axis in (0, 1)]
        basis = np.array([*slopes, *(1j * place * turned for place in places), turned, 1j * turned]).view(
            float
        )
        step = np.linalg.lstsq(basis @ basis.T, basis @ (target - turned).view(float))[0]
        shift, ramp = shift + np.clip(step[:2], -1, 1), ramp + step[2:4]
    return best


def _ramp(product: Complex) -> Real:
    """The mean step of the phase from a pixel to the next, down and across."""
    return np.angle([np.sum(lines[1:] * lines[:-1].conj()) for lines in (product, product.T)])
