"""A small copy of a large fit of planes, on which terms and the prior's weight are chosen."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pkviewer.engine.binning import binned
from pkviewer.optics.equations import Equations
from pkviewer.optics.model import Parameters
from pkviewer.optics.models.patterns import PatternModel
from pkviewer.solvers.auto.fitter import Fit
from pkviewer.solvers.auto.searches.distance import with_open_edges

_SIDE, _CELL = 176, 16
_LEAST_SAVING = 3


class Crop(NamedTuple):
    """The part of the frames with the most contrast, binned if their pixels are finer than light resolves."""

    window: tuple[slice, slice]
    binning: int

    @classmethod
    def of(cls, equations: Equations) -> "Crop | None":
        """None if it would save little."""
        model = equations.model
        assert model.setup is not None
        optics, shape = model.setup.free_space, model.setup.object_shape
        binning = max(1, min(int(optics.wavelength / (4 * optics.pixel)), min(shape) // _SIDE))
        # A point's fringes must lie well inside.
        width = max(_SIDE, _CELL * math.ceil(optics.reach / binning**2 / _CELL))
        sides = [binning * min(side // binning, width) for side in shape]
        if _LEAST_SAVING * math.prod(sides) > binning**2 * math.prod(shape):
            return None
        corner = _most_contrast(equations, sides)
        return cls((slice(corner[0], corner[0] + sides[0]), slice(corner[1], corner[1] + sides[1])), binning)

    def applied(self, values: np.ndarray) -> np.ndarray:
        """To frames or an object, without padding."""
        return binned(values[..., *self.window], self.binning)

    def equations(self, fit: Fit) -> Equations:
        whole, model = fit.equations, fit.equations.model
        assert model.setup is not None
        y, usable = (
            self.applied(model.grid.measured_part(each)) for each in (whole.intensities, whole.usable)
        )
        optics = replace(model.setup.free_space, pixel=model.setup.free_space.pixel * self.binning, padding=0)
        nominal = PatternModel(replace(model.setup, optics=optics, object_shape=y.shape[1:]))
        cropped = with_open_edges(Equations(nominal, y, (usable == 1).astype(np.uint8), whole.gain))
        return cropped.with_parameters(_in_pixels_of(model.parameters, 1 / self.binning))

    def whole_parameters(self, fit: Fit) -> Parameters:
        return _in_pixels_of(fit.equations.model.parameters, self.binning)


def _in_pixels_of(parameters: Mapping[str, np.ndarray], factor: float) -> Parameters:
    return {name: value * factor if name == "shifts" else value for name, value in parameters.items()}


def _most_contrast(equations: Equations, sides: list[int]) -> list[int]:
    """The corner of the window whose frames vary the most, on a grid of cells."""
    model = equations.model
    roots = np.sqrt(
        np.maximum(model.grid.measured_part(equations.intensities * equations.usable), 0), dtype=np.float32
    )
    variance = (binned(roots**2, _CELL) - binned(roots, _CELL) ** 2) * (
        binned(model.grid.measured_part(equations.usable), _CELL) == 1
    )
    windows = np.lib.stride_tricks.sliding_window_view(
        variance.sum(axis=0), [side // _CELL for side in sides]
    )
    # Of windows that hold the same features, the one that has them in its middle.
    weights = np.outer(*(np.hanning(side // _CELL + 2)[1:-1] for side in sides))
    totals = np.einsum("ijkl,kl", windows, weights)
    best = np.unravel_index(totals.argmax(), totals.shape)
    return [
        min(_CELL * int(at), whole - side)
        for at, whole, side in zip(best, roots.shape[1:], sides, strict=True)
    ]
