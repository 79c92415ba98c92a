"""Which measurements to hold out: pieces large enough that their neighbours do not give them away."""

import math
from typing import NamedTuple

import numpy as np

from pkviewer.engine import vectors
from pkviewer.optics.equations import Equations, Pixels
from pkviewer.optics.randomness import Stream, generator
from pkviewer.solvers.policy import PLENTY, Policy

_FEWEST_PIXELS, _MOST_PIXELS = 8, 6000
"""The upper limit is multiplied by a tile's side, since its pixels are not independent."""


class HeldOutPixels(NamedTuple):
    pixels: Pixels
    groups: np.ndarray
    """For each, the number of the piece that it belongs to."""
    reach: int
    """How far from one the nearest fitted pixel may be."""


def choose(equations: Equations, policy: Policy, seed: int) -> HeldOutPixels:
    """Single pixels of speckle, and tiles of pictures. Never a whole frame: it has terms to be fitted."""
    model, rng = equations.model, generator(seed, Stream.HELD_OUT)
    usable = model.grid.measured_part(equations.usable)
    side = max(1, min(policy.tile, min(usable.shape[1:]) // policy.tiles_across))
    (frame, line, place), group = _tiles(equations, policy, side, rng)
    chosen, groups = [], []
    for index, original in enumerate(model.traits.originals):  # a repeat would give its pixels away
        here = frame == original
        chosen.append(np.ravel_multi_index((index, line[here], place[here]), usable.shape, mode="wrap"))
        groups.append(group[here])
    flat, firsts = np.unique(np.concatenate(chosen), return_index=True)
    pixels = np.unravel_index(flat, usable.shape)
    is_usable = usable[pixels] != 0
    pixels = tuple(each[is_usable] for each in pixels)
    return HeldOutPixels(pixels, _numbered(np.concatenate(groups)[firsts][is_usable]), side)


def _tiles(
    equations: Equations, policy: Policy, side: int, rng: np.random.Generator
) -> tuple[Pixels, np.ndarray]:
    model, count = equations.model, equations.count
    shape = model.grid.measured_part(equations.usable).shape
    # Speckle with few patterns can spare little.
    fraction = 0.05 if side > 1 or count > 2 * PLENTY * np.count_nonzero(model.lit) else 0.02
    wanted = min(max(fraction * count, _FEWEST_PIXELS), _MOST_PIXELS * policy.tile, count // 10)
    mirrors = [1, -1] if policy.is_mirrored else [1]
    draws = round(wanted * math.prod(shape) / count / side**2 / len(mirrors))
    frame, line, place = np.unravel_index(rng.integers(math.prod(shape), size=draws), shape)
    if policy.is_mostly_dark:
        line, place = (index - side // 2 for index in _where_light_falls(equations, draws, rng))
    down, across = np.indices((side, side)).reshape(2, -1, 1)
    signs = np.reshape(mirrors, (-1, 1, 1))
    *pixels, group = np.broadcast_arrays(
        frame, signs * (line + down), signs * (place + across), np.arange(draws)
    )
    return tuple(pixels), group


def _where_light_falls(equations: Equations, draws: int, rng: np.random.Generator) -> Pixels:
    some = vectors.sample_slice(len(equations.usable))
    light = np.sqrt(np.maximum(np.where(equations.usable[some], equations.intensities[some], 0), 0)).mean(
        axis=0
    )
    # The cap leaves most frames their brightest part.
    chances = np.minimum(light / (light.mean() or 1), 3).ravel() + 0.05
    return np.unravel_index(rng.choice(light.size, draws, p=chances / chances.sum()), light.shape)


def _numbered(groups: np.ndarray) -> np.ndarray:
    return np.unique(groups, return_inverse=True)[1]
