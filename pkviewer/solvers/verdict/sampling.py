"""Which measurements to withhold: pieces large enough that their neighbours do not give them away."""

import math
from typing import NamedTuple

import numpy as np

from pkviewer.optics.equations import Equations, Pixels
from pkviewer.optics.randomness import Stream, generator

_FEWEST_PIXELS, _MOST_PIXELS, _MOST_IN_TILES = 8, 6000, 60_000


class Sample(NamedTuple):
    pixels: Pixels
    groups: np.ndarray
    """For each, the number of the piece that it belongs to."""
    reach: int
    """How far from one the nearest fitted pixel may be."""


def choose(equations: Equations, seed: int) -> Sample:
    """Single pixels of speckle, and tiles of pictures. Never a whole frame: it has terms to be fitted."""
    operator, rng = equations.operator, generator(seed, Stream.WITHHELD)
    usable = operator.measured_part(equations.usable)
    side = _tile_side(equations)
    (frame, line, place), group = _tiles(equations, side, rng)
    chosen, groups = [], []
    for index, original in enumerate(operator.traits.originals):  # a repeat would give its pixels away
        here = frame == original
        chosen.append(np.ravel_multi_index((index, line[here], place[here]), usable.shape, mode="wrap"))
        groups.append(group[here])
    flat, firsts = np.unique(np.concatenate(chosen), return_index=True)
    pixels = np.unravel_index(flat, usable.shape)
    is_usable = usable[pixels] != 0
    pixels = tuple(each[is_usable] for each in pixels)
    return Sample(pixels, _numbered(np.concatenate(groups)[firsts][is_usable]), side)


def _tile_side(equations: Equations) -> int:
    operator, traits = equations.operator, equations.operator.traits
    least_side = min(operator.measured_part(equations.usable).shape[1:])
    if traits.is_scan:
        return max(1, min(8, least_side // 4))
    is_oversampled = traits.is_near_field or np.mean(operator.lit) < 0.6
    return max(1, min(16 if traits.is_smooth else 5 if is_oversampled else 1, least_side // 10))


def _tiles(equations: Equations, side: int, rng: np.random.Generator) -> tuple[Pixels, np.ndarray]:
    operator, count = equations.operator, equations.count
    shape = operator.measured_part(equations.usable).shape
    # Speckle with few patterns can spare little.
    fraction = 0.05 if side > 1 or count > 4.4 * np.count_nonzero(operator.lit) else 0.02
    most = 3 * _MOST_IN_TILES if operator.traits.is_scan else _MOST_IN_TILES if side > 5 else _MOST_PIXELS
    wanted = min(max(fraction * count, _FEWEST_PIXELS), most, count // 10)
    # A real object behind a real mask has a symmetric far field, in which a pixel's twin would give it away.
    mirrors = [1] if operator.traits.is_matrix or operator.traits.is_near_field else [1, -1]
    draws = round(wanted * math.prod(shape) / count / side**2 / len(mirrors))
    frame, line, place = np.unravel_index(rng.integers(math.prod(shape), size=draws), shape)
    if operator.traits.is_smooth and not operator.traits.is_near_field:
        line, place = (index - side // 2 for index in _where_light_falls(equations, draws, rng))
    down, across = np.indices((side, side)).reshape(2, -1, 1)
    signs = np.reshape(mirrors, (-1, 1, 1))
    *pixels, group = np.broadcast_arrays(
        frame, signs * (line + down), signs * (place + across), np.arange(draws)
    )
    return tuple(pixels), group


def _where_light_falls(equations: Equations, draws: int, rng: np.random.Generator) -> Pixels:
    """A focused spot leaves most of a frame dark, where there is nothing to predict."""
    some = slice(None, None, max(1, len(equations.usable) // 16))
    light = np.sqrt(np.maximum(np.where(equations.usable[some], equations.intensities[some], 0), 0)).mean(
        axis=0
    )
    # The cap leaves most frames their brightest part.
    chances = np.minimum(light / (light.mean() or 1), 3).ravel() + 0.05
    return np.unravel_index(rng.choice(light.size, draws, p=chances / chances.sum()), light.shape)


def _numbered(groups: np.ndarray) -> np.ndarray:
    return np.unique(groups, return_inverse=True)[1]
