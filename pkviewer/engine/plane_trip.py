"""Light's round trip for frames that are small enough to be transformed whole, in one mode or in several."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pkviewer.engine import fft, kernels, scan_kernels
from pkviewer.engine.types import Complex

Fill = Callable[[int, Complex], None]
"""Writes one mode's field, as it leaves the object."""


class PlaneTrip:
    """To the far field; from it, if `is_inverse`; or through a transfer function, which holds the scale."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype[Any], modes: int, is_inverse: bool) -> None:
        self.kind = fft.Kind(shape[0], shape[1], dtype, is_plane=True)
        self._is_inverse = is_inverse
        self._fields = np.zeros((modes, *shape), dtype)
        self._joint, self._magnitude = np.zeros(shape, dtype), np.zeros(shape, self._fields.real.dtype)

    def run(
        self,
        strip: fft.Strip,
        transfer: Complex | None,
        fill: Fill,
        detect: Callable[[Complex], None],
        returns: bool,
    ) -> Complex:
        """If the light `returns`, gives what came back in each mode, which lasts while the strip is held.

        Modes do not interfere, so `detect` sees one field, √Σ|w_k|², and each takes its share of the change.
        """
        near, far = (strip.spectrum, strip.values) if self._is_inverse else (strip.values, strip.spectrum)
        there, back = (strip.backward, strip.forward) if self._is_inverse else (strip.forward, strip.backward)
        detector = far if transfer is None else near

        def travel(is_returning: bool) -> None:
            if transfer is None:
                back() if is_returning else there()
            else:
                there()
                kernels.multiply(far, transfer, is_returning)
                back()

        if len(self._fields) == 1:
            fill(0, near)
            travel(False)
            detect(detector)
            if returns:
                travel(True)
            return near[None]
        for mode, field in enumerate(self._fields):
            fill(mode, near)
            travel(False)
            field[:] = detector
        scan_kernels.joint_magnitude(self._fields, self._magnitude, self._joint)
        detect(self._joint)
        for field in self._fields if returns else ():
            scan_kernels.share(field, self._magnitude, self._joint, detector)
            travel(True)
            field[:] = near
        return self._fields
