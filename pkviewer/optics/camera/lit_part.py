"""The part of a modulator that the beam reaches, told from far-field frames before the object is known."""

import math

import numpy as np
from scipy import fft, ndimage, optimize

from pkviewer.engine.binning import binned
from pkviewer.engine.types import Complex, Real
from pkviewer.optics.masks import Masks

Box = tuple[slice, ...]

# Of the peak intensity. Cutting off this fraction of the light is an error of 1% in the field.
_NEGLIGIBLE = 1e-4
_COARSE_SIDE = 48
_STANDARD_ERRORS = 3
# Of the light inside: with more noise outside, a beam's flanks could hide there.
_MOST_NOISE = 0.08


def beam_intensity(measured: Complex, products: Complex, masks: Masks, beam: Complex) -> Real:
    """A noisy |x|²: one power iteration of the spectral method from a trial beam, at the lags that are given.

    `measured` are the frames' Fourier coefficients, and `products` their products with the trial beam's.
    """
    reach, correlations = measured.shape[1] - 1, products.sum(axis=-1)
    shape = [fft.next_fast_len(max(side, reach + 1) + reach) for side in masks.shape]
    intensity, half = np.zeros(masks.shape), np.zeros((shape[0], reach + 1), np.complex64)
    for frame in range(len(masks)):
        # Weighted by the other frames alone, which keeps it unbiased.
        half[np.arange(-reach, reach + 1)] = (
            measured[..., frame] * (correlations - products[..., frame]).conj()
        )
        field = (masks[frame] - masks.sample.mean()).astype(np.complex64) * beam
        back = fft.ifft2(fft.irfft2(half, shape) * fft.fft2(field, shape))
        intensity += (field.conj() * back[: len(field), : field.shape[1]]).real
    return intensity


def lit_part(intensity: Real) -> Box:
    """Where a fitted super-Gaussian is not negligible; or everywhere, if there may be light beyond that."""
    factor = min(math.ceil(max(intensity.shape) / _COARSE_SIDE), *intensity.shape)
    coarse = binned(intensity / (abs(intensity).max() or 1), factor, np.float32)
    places, smooth = np.moveaxis(np.indices(coarse.shape), 0, 2), ndimage.gaussian_filter(coarse, 2)

    def residuals(values: Real) -> Real:
        centre, widths, (height, exponent) = values.reshape(3, 2)
        return (
            height * np.exp(-(np.linalg.norm((places - centre) / widths, axis=2) ** exponent)) - coarse
        ).ravel()

    width = math.sqrt(np.count_nonzero(smooth > smooth.max() / 2) / 2) + 1
    start = [*np.unravel_index(smooth.argmax(), smooth.shape), width, width, smooth.max(), 2.5]
    bounds = [-np.inf, -np.inf, 0.5, 0.5, -np.inf, 2], [np.inf] * 5 + [6]
    fit = optimize.least_squares(residuals, start, bounds=bounds, max_nfev=30)
    centre, widths, (_, exponent) = fit.x.reshape(3, 2)
    radii = widths * math.log(1 / _NEGLIGIBLE) ** (1 / exponent) + 1
    ends = (factor * (centre + 0.5 + np.outer([-1, 1], radii))).clip(0, intensity.shape).round().astype(int)
    box = tuple(slice(first, last) for first, last in ends.T.tolist())
    outside = intensity.copy()
    outside[box] = 0
    noise, light = np.linalg.norm(outside), intensity[box].sum()
    is_dark_outside = outside.sum() <= _STANDARD_ERRORS * noise and noise < _MOST_NOISE * light
    return box if is_dark_outside else tuple(slice(0, side) for side in intensity.shape)
