"""The true error of an estimate, without what no data could tell."""

import numpy as np
from scipy import ndimage, optimize, signal

from tests.faulty_benches import error_at_any_scale


def plain(truth, known=...):
    """Without the scale and the global phase."""
    return lambda estimate: error_at_any_scale(estimate[known], truth[known])


def aligned(truth, known):
    """Also without a shift and a phase ramp, which a fitted probe or pupil can take over.

    The truth is periodic, and shares its first pixel with the estimate.
    """
    spectrum, places = np.fft.fft2(truth), np.array(np.nonzero(known)) / len(truth)

    def error(estimate):
        if not (np.isfinite(estimate).all() and estimate.any()):
            return 1.0
        estimate = np.pad(estimate, [(0, side) for side in truth.shape])[: len(truth), : truth.shape[1]]
        values = estimate[known]

        def residual(unknowns):
            target = np.fft.ifft2(ndimage.fourier_shift(spectrum, unknowns[:2]))[known]
            tilted = values * np.exp(1j * unknowns[2:] @ places)
            scaled = tilted * np.vdot(tilted, target) / np.vdot(tilted, tilted)
            return ((scaled - target) / np.linalg.norm(target)).view(float)

        contrasts = ((abs(each) - abs(each[known]).mean()) * known for each in (estimate, truth))
        first, second = map(np.fft.fft2, contrasts)
        starts = {(0, 0), _peak(np.fft.ifft2(first * second.conj()).real)}
        fits = (
            optimize.least_squares(residual, [*at, *_ramp(estimate * known, truth, at)], max_nfev=15)
            for at in starts
        )
        return min(np.linalg.norm(fit.fun) for fit in fits)

    return error


def on_any_grid(truth, border):
    """`aligned`, for an estimate of the same field of view with any number of pixels."""
    error = aligned(truth, np.pad(np.ones(np.subtract(truth.shape, 2 * border), bool), border))
    return lambda estimate: error(resampled(estimate, truth.shape))


def resampled(field, shape):
    return signal.resample(signal.resample(field, shape[0]), shape[1], axis=1)


def _peak(values):
    at = zip(np.unravel_index(values.argmax(), values.shape), values.shape, strict=True)
    return tuple((index + side // 2) % side - side // 2 for index, side in at)


def _ramp(estimate, truth, shift):
    size = 2 * max(truth.shape)
    match = abs(np.fft.fft2(np.roll(truth, shift, (0, 1)) * estimate.conj(), (size, size)))
    return 2 * np.pi * len(truth) / size * np.array(_peak(match))
