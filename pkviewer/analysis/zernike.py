"""A pupil's aberrations: Zernike terms in Noll's order and norm, and the Strehl ratio."""

import math
from typing import NamedTuple

import numpy as np

# Each term's radial order n and its azimuthal order m, which is negative for a sine.
TERMS = {
    "Piston": (0, 0), "Tilt x": (1, 1), "Tilt y": (1, -1), "Defocus": (2, 0),
    "Astigmatism 45°": (2, -2), "Astigmatism 0°": (2, 2), "Coma y": (3, -1), "Coma x": (3, 1),
    "Trefoil y": (3, -3), "Trefoil x": (3, 3), "Spherical": (4, 0),
    "Second astigmatism 0°": (4, 2), "Second astigmatism 45°": (4, -2),
    "Quadrafoil 0°": (4, 4), "Quadrafoil 22.5°": (4, -4),
}  # fmt: skip


class Aberrations(NamedTuple):
    terms: np.ndarray
    """Each one's signed rms over the pupil, in the phase's unit."""
    strehl: float
    """|Σ A exp(iφ)|² / (Σ A)², without the tilt, which only moves the spot."""


def polynomials(is_open: np.ndarray) -> np.ndarray:
    """(terms, H, W), on the disc or ellipse that is open. x runs along a row, and y down a column."""
    places = np.nonzero(is_open)
    # A disc's radius is twice the standard deviation of its points along any axis.
    y, x = (
        (grid - at.mean()) / (2 * at.std() or 1)
        for grid, at in zip(np.indices(is_open.shape), places, strict=True)
    )
    radius, angle = np.hypot(y, x), np.arctan2(y, x)
    return np.array([_polynomial(n, m, radius, angle) for n, m in TERMS.values()])


def aberrations_of(
    phase: np.ndarray, amplitude: np.ndarray, removing: int = 0
) -> tuple[np.ndarray, Aberrations]:
    """The unwrapped phase less its first few terms, and what that holds. It is NaN outside the pupil.

    Dim pixels count for less in the fit, since their phase is noisier.
    """
    is_open = np.isfinite(phase)
    basis, weights = polynomials(is_open), amplitude[is_open] / amplitude[is_open].max()
    terms = np.linalg.lstsq((basis[:, is_open] * weights).T, phase[is_open] * weights)[0]
    phase = phase - np.tensordot(terms[:removing], basis[:removing], 1)
    terms[:removing] = 0
    on_axis = phase[is_open] - terms[:3] @ basis[:3, is_open]
    return phase, Aberrations(terms, float(abs(np.average(np.exp(1j * on_axis), weights=weights)) ** 2))


def _polynomial(n: int, m: int, radius: np.ndarray, angle: np.ndarray) -> np.ndarray:
    half = (n - abs(m)) // 2
    radial = sum(
        (-1) ** k * math.comb(n - k, k) * math.comb(n - 2 * k, half - k) * radius ** (n - 2 * k)
        for k in range(half + 1)
    )
    return math.sqrt((n + 1) * (1 + (m != 0))) * radial * (np.sin(-m * angle) if m < 0 else np.cos(m * angle))
