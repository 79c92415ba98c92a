"""Light's round trip for frames that are small enough to be transformed whole, in one mode or in several."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pkviewer.engine import fft, kernels, scan_kernels
from pkviewer.engine.types import Complex

OnField = Callable[[Complex], None]


class PlaneTrip:
    """To the far field; from it, if `is_inverse`; or through a transfer function, which holds the scale."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype[Any], modes: int, is_inverse: bool) -> None:
        self._kind, self._is_inverse = fft.Kind(shape[0], shape[1], dtype, is_plane=True), is_inverse
        self._fields = np.zeros((modes, *shape), dtype)
        self._joint, self._magnitude = np.zeros(shape, dtype), np.zeros(shape, self._fields.real.dtype)

    def run(
        self,
        transfer: Complex | None,
        fill: Callable[[int, Complex], None],
        detect: OnField,
        arrive: OnField | None,
        spectra: Complex | None = None,
    ) -> None:
        """`fill` writes each mode's field, and `arrive`, if there is one, is given all that come back.

        Modes do not interfere, so `detect` sees one field, √Σ|w_k|², and each takes its share of the change.
        `spectra[0]` and `spectra[1]` are given each mode's, on the object's side of the transfer function,
        as it leaves and as it returns.
        """
        with fft.borrowed_strip(self._kind) as strip:
            ends, ways = (strip.values, strip.spectrum), (strip.forward, strip.backward)
            (near, far), (there, back) = (ends[::-1], ways[::-1]) if self._is_inverse else (ends, ways)
            detector = far if transfer is None else near

            def travel(mode: int, is_returning: bool) -> None:
                if transfer is None:
                    (back if is_returning else there)()
                    return
                there()
                if spectra is not None and not is_returning:
                    spectra[0, mode] = far
                kernels.multiply(far, transfer, is_returning)
                if spectra is not None and is_returning:
                    spectra[1, mode] = far
                back()

            if len(self._fields) == 1:  # the field never leaves the transform's own buffers
                fill(0, near)
                travel(0, False)
                detect(detector)
                if arrive:
                    travel(0, True)
                    arrive(near[None])
                return
            for mode, field in enumerate(self._fields):
                fill(mode, near)
                travel(mode, False)
                field[:] = detector
            scan_kernels.joint_magnitude(self._fields, self._magnitude, self._joint)
            detect(self._joint)
            if arrive:
                for mode, field in enumerate(self._fields):
                    scan_kernels.share(field, self._magnitude, self._joint, detector)
                    travel(mode, True)
                    field[:] = near
                arrive(self._fields)
