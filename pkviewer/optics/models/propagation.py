"""The parts of the nominal setup that have no parameters: known masks, transforms and free space."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pkviewer.engine import kernels, whole_fft
from pkviewer.engine.types import Complex
from pkviewer.optics.part import Part, Screen


class Known(Screen):
    """Masks, or transfer functions."""

    def __init__(self, factor_of: Callable[[int], Complex]) -> None:
        self._factor_of = factor_of

    def factor(self, frame: int, dtype: np.dtype[Any]) -> Complex:
        return self._factor_of(frame).astype(dtype, copy=False)


class Fourier(Part):
    """The unitary transform over some axes, or its inverse."""

    def __init__(self, axes: tuple[int, ...] = (-2, -1), inverse: bool = False) -> None:
        self._axes, self._inverse = axes, inverse

    def forward(self, frame: int, field: Complex) -> Complex:
        return whole_fft.transform(field, self._axes, self._inverse)

    def adjoint(self, returned: Complex) -> Complex:
        return whole_fft.transform(returned, self._axes, not self._inverse)


class Transposition(Part):
    """To the far field's detector layout."""

    def forward(self, frame: int, field: Complex) -> Complex:
        return self.adjoint(field)

    def adjoint(self, returned: Complex) -> Complex:
        out = np.empty(returned.shape[::-1], returned.dtype)
        kernels.gather_columns(np.ascontiguousarray(returned), 0, out)
        return out
