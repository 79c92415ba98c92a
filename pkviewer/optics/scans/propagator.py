"""The light of one frame, from its window to the camera and back: the fast path of a scan."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import cast

import numpy as np

from pkviewer.engine import scan_kernels
from pkviewer.engine.plane_trip import OnField, PlaneTrip
from pkviewer.engine.types import Complex, Real
from pkviewer.optics.geometry import NearField
from pkviewer.optics.scans.layout import Layout
from pkviewer.optics.scans.window import Window


class ScanPropagator:
    """In the precision of `modes`. `enter` says which frame is meant by the calls after it.

    `back` holds the e_k: what `travel` brought back in each mode.
    """

    def __init__(self, layout: Layout, modes: Complex) -> None:
        self._layout, self.modes, dtype = layout, modes, modes.dtype
        self._window = Window(layout.frame_shape, dtype)
        self._trip = PlaneTrip(layout.frame_shape, dtype, len(modes), layout.is_spectrum)
        self.unitary = 1.0 if layout.optics.is_near_field else math.prod(layout.frame_shape) ** -0.5
        self._distance: float | None = None

    def enter(self, corner: Sequence[float], x: Complex, distance: float = 0.0) -> None:
        if distance != self._distance:
            transfer, self._distance = self._layout.transfer(distance), distance
            self._transfer = None if transfer is None else (transfer / transfer.size).astype(x.dtype)
        self._window.move_to(*corner)
        self._x, self._view = x, self._window.forward(x)

    def travel(self, detect: OnField, arrive: OnField | None, keeps_spectra: bool = False) -> None:
        self._trip.run(
            self._transfer, self._illuminate, detect, arrive, self._spectra if keeps_spectra else None
        )

    def _illuminate(self, mode: int, out: Complex) -> None:
        scan_kernels.illuminate(self.modes[mode], *self._view, self.unitary, out)

    def carry_back(
        self,
        back: Complex,
        out: Complex,
        weighting: tuple[float, float, float],
        mask_step: float,
        mask: Complex | None,
    ) -> None:
        """With `weighting` (λ, a, b):

        out += λ W* Σ conj(d_k) e_k / (a Σ|d_k|² + b);  mask_k += mask_step · conj(W x) e_k
        """
        step, slope, floor = weighting
        mask_step, mask = (0.0, self.modes) if mask is None else (mask_step, mask)
        (x, top, left), (target, down, across, is_adding) = self._view, self._window.receiving(out)
        scan_kernels.carry_back(
            self.modes, back, x, top, left, step * self.unitary, float(slope), float(floor),
            target, down, across, is_adding, mask_step * self.unitary, self._layout.reach, mask,
        )  # fmt: skip
        self._window.add_adjoint(out)

    def window_values(self) -> Complex:
        (array, top, left), (height, width) = self._view, self._layout.frame_shape
        return array[top : top + height, left : left + width]

    def window_peak(self) -> float:
        """max|W x|², where the mask lets light through."""
        return scan_kernels.peak_power(*self._view, self._layout.reach)

    def position_gradient(self, back: Complex) -> tuple[Real, Real]:
        """Along each axis, Re⟨∂w/∂position, e⟩ and ‖∂w/∂position‖²."""
        slopes = (self._window.slope(self._x, axis) for axis in (0, 1))
        along, curvature = np.transpose([scan_kernels.pull(self.modes, back, *slope) for slope in slopes])
        return self.unitary * along, curvature

    def distance_gradient(self, back: Complex) -> tuple[float, float]:
        """Likewise for the distance to the camera, in the near field, from the spectra that `travel` kept."""
        along, curvature = scan_kernels.defocus_sums(self._spectra[0], self._spectra[1], self._defocus_rates)
        return along, curvature / back[0].size

    @cached_property
    def _spectra(self) -> Complex:
        return np.empty((2, *self.modes.shape), self.modes.dtype)

    @cached_property
    def _defocus_rates(self) -> Real:
        return cast(NearField, self._layout.optics).defocus_rates(self._layout.frame_shape)
