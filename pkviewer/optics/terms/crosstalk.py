"""The term `crosstalk`: each pixel of a modulator takes on some of its neighbours' phase."""

import numpy as np

from pkviewer.engine import stencil_kernels
from pkviewer.engine.types import Real
from pkviewer.optics.model import Traits
from pkviewer.optics.setup import Setup
from pkviewer.optics.terms.definition import Definition, has_modulator, masks_differ

NEIGHBOURS = ((0, 1), (1, 0), (1, 1), (0, 2), (2, 0))
"""Each (rows, columns) stands for its mirror images too. The panel's two axes may differ."""
WEIGHTS = len(NEIGHBOURS) + 2
"""Beyond the mask's edge the panel may go on alike, repeat the mask, or show level 0: the last two weights
let an edge pixel see the opposite edge, and zero."""

_REACH = 2
_INSIDE = (slice(_REACH, -_REACH),) * 2
_SMALL = 256


def extended(values: np.ndarray) -> np.ndarray:
    """With the edges repeated as far as crosstalk reaches. The functions below take a phase in this form."""
    return np.pad(values, _REACH, mode="edge")


def blurred(phase: Real, weights: Real) -> Real:
    """φ + Σ_k weight_k · difference_k(φ)"""
    out = np.empty(phase[_INSIDE].shape, phase.dtype)
    stencil_kernels.blur(phase, weights.astype(phase.dtype), out)
    _add_edges(phase[_INSIDE], weights, out)
    return out


def blurred_adjoint(slopes: Real, weights: Real) -> Real:
    spread = np.empty([side + 2 * _REACH for side in slopes.shape], slopes.dtype)
    stencil_kernels.blur(np.pad(slopes, 2 * _REACH), weights.astype(slopes.dtype), spread)
    for lines in (spread, spread.T):  # the adjoint of `extended`
        lines[_REACH] += lines[:_REACH].sum(axis=0)
        lines[-_REACH - 1] += lines[-_REACH:].sum(axis=0)
    _add_edges(slopes, weights, spread[_INSIDE])
    return spread[_INSIDE]


def gradient(phase: Real, slopes: Real) -> Real:
    """For the weights, from that for each pixel's blurred phase."""
    total = np.zeros(WEIGHTS)
    stencil_kernels.correlate(phase, slopes, total)
    for lines, pulls in ((phase[_INSIDE], slopes), (phase[_INSIDE].T, slopes.T)):
        total[-2] += np.sum((lines[-1] - lines[0]) * (pulls[0] - pulls[-1]))
        total[-1] -= np.sum(lines[0] * pulls[0] + lines[-1] * pulls[-1])
    return total


def curvature(phase: Real, mean_power: float) -> Real:
    """A matrix, since every difference holds the pixel's own phase. The light is taken to be even."""
    phase = phase[_INSIDE]
    top, left = (3 * side // 8 * (side > _SMALL) for side in phase.shape)
    middle = phase[top : len(phase) - top, left : phase.shape[1] - left]
    differences = np.stack([(blurred(extended(middle), unit) - middle).ravel() for unit in np.eye(WEIGHTS)])
    # A large mask's middle stands for the whole: for its area, and in the last two weights for its edges.
    scales = np.full((WEIGHTS, WEIGHTS), sum(phase.shape) / sum(middle.shape))
    scales[:-2, :-2] = phase.size / middle.size
    return mean_power * scales * np.einsum("ik,jk", differences, differences)


def width(weights: Real) -> float:
    """The standard deviation, in pixels, of the sampled Gaussian with the same nearest weights."""
    sigmas = np.linspace(0.05, 1.2, 231)
    profiles = np.exp(-0.5 * (np.arange(-4, 5) / sigmas[:, None]) ** 2)
    profiles /= profiles.sum(axis=1, keepdims=True)
    nearest = np.maximum.accumulate(profiles[:, 4] * profiles[:, 5])
    return float(sigmas[np.argmin(abs(nearest - np.mean(weights[:2])))])


def _add_edges(values: Real, weights: Real, out: Real) -> None:
    for lines, changed in ((values, out), (values.T, out.T)):
        for here, opposite in ((0, -1), (-1, 0)):
            changed[here] += weights[-2] * (lines[opposite] - lines[here]) - weights[-1] * lines[here]


def _has_phase_modulator(setup: Setup, traits: Traits) -> bool:
    return (
        traits.is_image and has_modulator(setup, traits) and bool(np.angle(setup.masks_on_grid.sample).any())
    )


DEFINITION = Definition(
    "mask",
    lambda value, data: f"the modulator blurs by {width(np.array(value)):.2f} pixel",
    applies=_has_phase_modulator,
    is_identifiable=masks_differ,
)
