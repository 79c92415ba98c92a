"""Guesses of a probe, from the frames alone."""

import math

import numpy as np

from pkviewer.engine import whole_fft
from pkviewer.engine.types import Complex, Real
from pkviewer.optics.geometry import NearField

# Of the window's side: the radii of the pinholes, and the rms radii of the defocused spots, that are tried.
_PINHOLES = (0.3, 0.2, 0.12)
_SPREADS = (0.06, 0.1, 0.15, 0.21, 0.3)
_FINE_SPREADS = np.geomspace(0.05, 0.45, 200)
_DIVERGENCES = (0, 0.15, 0.3, 0.45, -0.2, -0.5)
"""The distance to the camera, over the radius of the beam's wavefront there."""


def near_field_probes(mean: Real, optics: NearField) -> list[Complex]:
    """The root of the mean frame, as it is and propagated back from wavefronts of several curvatures."""
    distance = optics.distance(0)
    phase = np.pi * (optics.pixel * radii(mean.shape)) ** 2 / (optics.wavelength * distance or math.inf)
    spectra = whole_fft.transform(mean * np.exp(1j * np.multiply.outer(_DIVERGENCES, phase)))
    back = whole_fft.transform(spectra * optics.transfer(mean.shape, distance).conj(), inverse=True)
    return [*back, mean + 0j]


def usual_probes(mean: Real) -> list[Complex]:
    """`mean` is the root of the mean frame."""
    pinholes = [(radii(mean.shape) < radius * min(mean.shape)) + 0j for radius in _PINHOLES]
    return pinholes + [_defocused(mean, sign * spread) for spread in _SPREADS for sign in (-1, 1)]


def probe_from_shadows(mean: Real, magnitudes: Real, positions: Real) -> Complex:
    """Far from focus a frame is the object's shadow, whose shift per stage step gives the spot's width.

    A wide spot must be guessed to a few percent. This is the one that best matches neighbours' shadows.
    """
    spreads = np.concatenate([-_FINE_SPREADS, _FINE_SPREADS])
    rates = np.outer(np.pi / _curvature(mean, spreads), mean.shape)
    shadows = whole_fft.transform((magnitudes - magnitudes.mean(axis=0)).astype(np.complex64))
    matches = np.zeros(len(spreads))
    for frame, position in enumerate(positions):
        distances = np.hypot(*(positions - position).T)
        for other in np.argsort(np.where(distances > 0, distances, np.inf))[:2]:
            correlation = whole_fft.transform(shadows[frame].conj() * shadows[other], inverse=True).real
            shifts = np.round(rates * (positions[other] - position)).astype(int) % mean.shape
            matches += correlation[*shifts.T]
    return _defocused(mean, spreads[matches.argmax()])


def radii(shape: tuple[int, ...]) -> Real:
    """Each pixel's distance from the middle of a window."""
    down, across = (np.arange(side) - side // 2 for side in shape)
    return np.hypot(down[:, None], across)


def _defocused(mean: Real, spread: float) -> Complex:
    phase = _curvature(mean, np.array(spread)) * _squared_frequencies(mean.shape)
    return np.fft.fftshift(np.fft.ifft2(mean * np.exp(1j * phase)))


def _curvature(mean: Real, spreads: Real) -> Real:
    """A phase a·f² moves the light of frequency f by −a·f/π pixels."""
    width = math.sqrt(np.sum(mean**2 * _squared_frequencies(mean.shape)) / (np.sum(mean**2) or 1)) or 1.0
    return np.pi * spreads * min(mean.shape) / width


def _squared_frequencies(shape: tuple[int, ...]) -> Real:
    return np.fft.fftfreq(shape[0])[:, None] ** 2 + np.fft.fftfreq(shape[1]) ** 2
