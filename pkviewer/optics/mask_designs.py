"""The masks that the simulator offers."""

import math
from collections.abc import Sequence

import numpy as np

from pkviewer.engine.types import Work
from pkviewer.optics.masks import Masks
from pkviewer.optics.randomness import Stream, generator

_QUARTER_TURNS = np.array([1, -1, 1j, -1j])
_LEVELS = {
    "octonary": np.concatenate([_QUARTER_TURNS * math.sqrt(2) / 2, _QUARTER_TURNS * math.sqrt(3)]),
    "phase": np.exp(2j * np.pi * np.arange(256) / 256),  # the grey levels of an 8-bit SLM
    "sign": np.array([1, -1], complex),
    "complementary": np.array([0, 1], complex),
}
# An octonary entry is dim with probability 4/5.
_OCTONARY_DRAWS = np.array([0, 1, 2, 3] * 4 + [4, 5, 6, 7], np.uint8)


def random_masks(kind: str, count: int, shape: tuple[int, ...], cell: int, seed: int) -> Work[Masks]:
    """Masks that are constant over square cells. A longer series begins with the shorter one's masks."""
    levels = _LEVELS[kind]
    draws = _OCTONARY_DRAWS if kind == "octonary" else np.arange(len(levels)).astype(np.uint8)
    rows, columns = (np.arange(side) // cell for side in shape)
    rng = generator(seed, Stream.MASKS)
    codes = np.empty((count, *shape), np.uint8)
    for frame in range(count):
        if kind == "complementary" and frame % 2:
            codes[frame] = 1 - codes[frame - 1]
        else:
            cells = draws[rng.integers(len(draws), size=(rows[-1] + 1, columns[-1] + 1), dtype=np.uint16)]
            codes[frame] = cells if cell == 1 else cells[np.ix_(rows, columns)]
        yield
    return Masks(codes, levels)


def defocus_masks(
    shape: tuple[int, ...],
    aperture: float,
    wavelength: float,
    pixel: float,
    distances: Sequence[float],
    index: float = 1.0,
) -> Masks:
    """(|f| < NA/λ) · exp(2πi z √(n²/λ² − f²)) for each z, with f = 0 at the centre, [H // 2, W // 2].

    With these masks the unknown is a pupil, and the frames are a z-stack of its point spread function.
    """
    fy, fx = (np.fft.fftshift(np.fft.fftfreq(side, pixel)) for side in shape)
    radial = fy[:, None] ** 2 + fx**2
    is_open = radial < (min(aperture, index) / wavelength) ** 2
    axial = np.sqrt(np.where(is_open, (index / wavelength) ** 2 - radial, 0))
    return Masks(np.stack([is_open * np.exp(2j * np.pi * z * axial) for z in distances]))
