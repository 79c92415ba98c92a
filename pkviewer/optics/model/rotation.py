"""The term `rotation`: the camera's, in radians, by which the picture turns from rows towards columns.

A rotation is three shears (Paeth, 1986), and a shear is a phase ramp between two transforms along one axis.
"""

from typing import Any

import numpy as np

from pkviewer.engine.types import Complex, Real
from pkviewer.optics.bench import Bench
from pkviewer.optics.model.part import Part, Screen, phasor, power
from pkviewer.optics.model.propagation import Fourier, Known
from pkviewer.optics.operators import Slopes


class _Shear(Screen):
    def __init__(self, angle: np.ndarray, rates: Real, share: float) -> None:
        self._angle, self._rates, self._share = angle, rates, share
        self.parameters = {"rotation": angle}
        self._kept: tuple[Any, Complex] | None = None

    def factor(self, frame: int, dtype: np.dtype[Any]) -> Complex:
        key = float(self._angle), dtype
        if self._kept is None or self._kept[0] != key:
            self._kept = key, phasor(self._angle * self._rates, dtype)
        return self._kept[1]

    def add_slopes(self, returned: Complex, slopes: Slopes) -> None:
        slopes.gradient["rotation"] += np.sum(self._rates * self.phase_slopes(returned))
        if slopes.curvature is not None:  # two half shears along one axis add up before they are squared
            slopes.add_curvature("rotation", np.sum(self._rates**2 * power(self.left)) / self._share)


def rotation(bench: Bench) -> list[Part]:
    """About the middle of the frame, or in the far field about zero frequency. Small angles only."""
    angle, parts = np.zeros(()), list[Part]()
    if bench.optics.is_near_field:
        places = [np.arange(side) - (side - 1) / 2 for side in bench.grid]
    else:
        places = [np.fft.fftfreq(side, 1 / side) for side in bench.grid]
        # The pattern can be interpolated only as that of an object about the origin.
        sides = zip(places, bench.object_shape, bench.grid, strict=True)
        down, across = (np.exp(2j * np.pi * place * ((side - 1) // 2) / grid) for place, side, grid in sides)
        parts.append(Known(lambda frame: down[:, None] * across))
    down_rates = 2 * np.pi * np.fft.fftfreq(bench.grid[0])[:, None] * places[1]
    across_rates = -2 * np.pi * places[0][:, None] * np.fft.fftfreq(bench.grid[1])
    for axis, rates, share in ((-1, across_rates, 0.5), (-2, down_rates, 1.0), (-1, across_rates, 0.5)):
        parts += [Fourier((axis,)), _Shear(angle, share * rates, share), Fourier((axis,), inverse=True)]
    return parts
