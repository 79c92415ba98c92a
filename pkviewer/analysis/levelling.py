"""The tilt and curvature of a phase's background."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_PIXELS_ENOUGH = 2**17
_PIXELS_FOR_A_TRIAL = 2000
_TRIALS = 300
_LEAST_BACKGROUND = 0.3
_CLIP = 2.5
_MOST_ROUNDS = 40


class Surface(NamedTuple):
    """offset + down · row + across · column + bow · r², in pixels from the middle of the picture."""

    offset: float = 0.0
    down: float = 0.0
    across: float = 0.0
    bow: float = 0.0

    def over(self, shape: tuple[int, ...], aspect: float = 1.0) -> np.ndarray:
        terms = np.broadcast_arrays(*_terms(np.indices(shape, sparse=True), shape, aspect))
        return np.add.reduce([size * term for size, term in zip(self, terms, strict=True)])


def mean_slope(field: np.ndarray) -> Surface:
    """It needs no unwrapping, so it works up to the π per pixel that a wrong centre can leave."""
    field = field / (abs(field).max() or 1)
    return Surface(0, *np.angle([np.vdot(field[:-1], field[1:]), np.vdot(field[:, :-1], field[:, 1:])]))


def background_of(phase: np.ndarray, is_curved: bool, aspect: float = 1.0) -> Surface:
    """The surface that the background of an unwrapped phase lies on. NaN marks unknown pixels.

    A step or a specimen would bias a least-squares fit. So this begins with the best of many surfaces through
    a few random pixels (Rousseeuw's least quantile of squares), and adds the pixels that lie within its
    scatter. Without outliers, as on a lens, that ends as the least-squares fit.
    """
    rng, places = np.random.default_rng(0), np.flatnonzero(np.isfinite(phase))
    if not places.size:
        return Surface()
    places = rng.permutation(places)[:_PIXELS_ENOUGH]
    indices = np.unravel_index(places, phase.shape)
    terms = np.column_stack(np.broadcast_arrays(*_terms(indices, phase.shape, aspect)))
    terms, values = terms[:, : 3 + is_curved], phase.ravel()[places]

    picks = rng.integers(len(values), size=(_TRIALS, terms.shape[1]))
    trials = (np.linalg.pinv(terms[picks]) @ values[picks][..., None])[..., 0]
    residuals = abs(trials @ terms[:_PIXELS_FOR_A_TRIAL].T - values[:_PIXELS_FOR_A_TRIAL])
    scatters = np.quantile(residuals, _LEAST_BACKGROUND, axis=1)
    sizes, reach, inside = trials[scatters.argmin()], _CLIP * scatters.min(), None
    for _ in range(_MOST_ROUNDS):
        before, inside = inside, abs(terms @ sizes - values) <= reach + 1e-9
        if before is not None and np.array_equal(before, inside):
            break
        sizes = np.linalg.lstsq(terms[inside], values[inside])[0]
        reach = _CLIP * np.std(terms[inside] @ sizes - values[inside])
    return Surface(*sizes)


def _terms(places: Sequence[np.ndarray], shape: tuple[int, ...], aspect: float) -> list[np.ndarray]:
    """aspect: a pixel's height over its width, in which r is measured."""
    down, across = (place - (side - 1) / 2 for place, side in zip(places, shape, strict=True))
    return [np.ones(1), down, across, (aspect * down) ** 2 + across**2]
