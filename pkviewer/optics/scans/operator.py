"""The model of a scan: w_lk = P (d_k ⊙ W_l x), for the modes d_k of one mask and the windows W_l."""

import math
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from pkviewer.engine import fft, kernels, scan_kernels
from pkviewer.engine.plane_trip import PlaneTrip
from pkviewer.engine.types import Complex, Flags, Real
from pkviewer.optics.model.detector import Background, Gains
from pkviewer.optics.model.part import Part, power, step_keeping_mean
from pkviewer.optics.operators import Block, Detect, Operator, Parameters, Slopes, Step, Traits
from pkviewer.optics.scans.alignment import aligned_error
from pkviewer.optics.scans.gauge import filled_in
from pkviewer.optics.scans.layout import Layout
from pkviewer.optics.scans.window import View, Window

_MASK_STEP = 0.3
# The curvature counts changes of phase too, which no camera sees, so Newton's step falls short.
_POSITION_STEP = 3.0
_LONGEST_MOVE = 0.5
# Of the highest curvature: keeps a step short where little light falls.
_FLOOR = 1e-3


class ScanOperator(Operator):
    """A block update is the PIE. It moves the mask and the positions too, where they are among `terms`.

    The mask is scaled to a mean Σ|d_k|² of 1. It serves one caller at a time.
    """

    def __init__(
        self,
        layout: Layout,
        mask: Complex,
        scale: float,
        frames: Flags,
        terms: Collection[str] = (),
        gain: float = 1.0,
    ) -> None:
        self.layout, self.mask, self.scale, self.is_measured = (
            layout,
            np.array(mask, order="C"),
            scale,
            frames,
        )
        self.positions = layout.positions.copy()
        self.shape = tuple(side + 2 * layout.margin for side in layout.object_shape)
        self.detector_shape = (len(frames), *layout.frame_shape)
        self.margins = ((layout.margin,) * 2,) * 2
        self._gain = gain
        self._camera: list[Part] = [Gains(len(frames))] * ("gains" in terms) + [Background(gain)] * (
            "background" in terms
        )
        own = {"mask": self.mask, "positions": self.positions}
        self.parameters = {name: value for name, value in own.items() if name in terms}
        self.parameters |= {name: value for part in self._camera for name, value in part.parameters.items()}
        self._unitary = 1.0 if layout.optics.is_near_field else math.prod(layout.frame_shape) ** -0.5
        self._tools: dict[np.dtype[Any], tuple[Window, PlaneTrip]] = {}
        self._transfers: dict[tuple[float, np.dtype[Any]], Complex | None] = {}
        self._peak, self._updates = 0.0, 0

    @cached_property
    def traits(self) -> Traits:
        return Traits(
            is_image=True, is_scan=True, has_dim_pixels=True, originals=tuple(range(len(self.positions)))
        )

    @cached_property
    def lit(self) -> Flags:  # type: ignore[override]
        return np.ones(self.shape, bool)

    def trip(
        self, frame: int, x: Complex | None, detect: Detect, out: Complex | None, slopes: Slopes | None = None
    ) -> list[Any]:
        x = np.zeros_like(out) if x is None else x
        window, trip = self._tools_for(x.dtype)
        with fft.borrowed_strip(trip.kind) as strip:
            modes = self.mask.astype(x.dtype, copy=False)
            view, gaps, results = self._travel(frame, x, modes, strip, detect, out is not None, slopes)
            if out is not None:
                if slopes:
                    self._add_slopes(frame, x, modes, gaps, slopes)
                for_mask = slopes.gradient.get("mask") if slopes else None
                mask_scale, for_mask = (0.0, modes) if for_mask is None else (self._unitary, for_mask)
                scan_kernels.carry_back(
                    modes, gaps, *view, self._unitary, 0.0, 1.0, *window.receiving(out),
                    mask_scale, self.layout.reach, for_mask,
                )  # fmt: skip
                window.add_adjoint(out)
        return results

    def update_block(
        self, block: Block, x: Complex, detect: Detect, step: Step, following: Block | None = None
    ) -> list[Any]:
        """With e_k = P* detect(w_k):

        W x += λ Σ conj(d_k) e_k / ((1 − α) Σ|d_k|² + α max Σ|d_k|²);  d_k += 0.3 λ conj(W x) e_k / max|W x|²
        """
        window, trip = self._tools_for(x.dtype)
        if self._updates % 16 == 0:
            self._peak = float(power(self.mask).sum(axis=0).max())
        self._updates += 1
        with fft.borrowed_strip(trip.kind) as strip:
            modes, reach = self.mask.astype(x.dtype, copy=False), self.layout.reach
            view, gaps, results = self._travel(block.frame, x, modes, strip, detect, True, None)
            if "positions" in self.parameters:
                along, curvature = self._pull_on_position(x, modes, gaps)
                move = _POSITION_STEP * step.relaxation * along / (curvature + 1e-30)
                self.positions[block.frame] += np.clip(move, -_LONGEST_MOVE, _LONGEST_MOVE)
            scale = step.relaxation * self._unitary
            floor = max(step.damping, _FLOOR) * self._peak
            peak = scan_kernels.peak_power(*view, reach) if "mask" in self.parameters else 0.0
            scan_kernels.carry_back(
                modes, gaps, *view, scale, 1 - step.damping, floor, *window.receiving(x),
                peak and _MASK_STEP * scale / peak, reach, self.mask,
            )  # fmt: skip
            window.add_adjoint(x)
        return results

    def _travel(
        self,
        frame: int,
        x: Complex,
        modes: Complex,
        strip: fft.Strip,
        detect: Detect,
        returns: bool,
        slopes: Slopes | None,
    ) -> tuple[View, Complex, list[Any]]:
        window, trip = self._tools_for(x.dtype)
        window.move_to(*self.corner(frame))
        view, results = window.forward(x), []

        def fill(mode: int, out: Complex) -> None:
            scan_kernels.illuminate(modes[mode], *view, self._unitary, out)

        def through_camera(field: Complex) -> None:
            seen = field
            for part in self._camera:
                seen = part.forward(frame, seen)
            seen = seen.copy() if self._camera else seen
            results.append(detect(slice(None), seen))
            if self._camera and returns:
                for part in reversed(self._camera):
                    if slopes and not slopes.gradient.keys().isdisjoint(part.parameters):
                        part.add_slopes(seen, slopes)
                    seen = part.adjoint(seen)
                field[:] = seen

        return view, trip.run(strip, self._transfer(frame, x.dtype), fill, through_camera, returns), results

    def corner(self, frame: int) -> list[float]:
        """Of a frame's window on the unknown. No position can leave the margins."""
        layout = self.layout
        axes = zip(
            self.positions[frame].tolist(),
            layout.positions[frame].tolist(),
            layout.origin.tolist(),
            strict=True,
        )
        return [
            min(max(now, given - layout.leeway), given + layout.leeway) - origin
            for now, given, origin in axes
        ]

    def _add_slopes(self, frame: int, x: Complex, modes: Complex, gaps: Complex, slopes: Slopes) -> None:
        if "mask" in slopes.gradient and slopes.curvature is not None:
            slopes.add_curvature("mask", power(self._tools_for(x.dtype)[0].values(x)))
        if "positions" in slopes.gradient:
            along, curvature = self._pull_on_position(x, modes, gaps)
            slopes.gradient["positions"][frame] += along
            if slopes.curvature is not None:
                slopes.curvature.setdefault("positions", np.zeros_like(self.positions))[frame] += curvature

    def _pull_on_position(self, x: Complex, modes: Complex, gaps: Complex) -> tuple[Real, Real]:
        """Along each axis, Re⟨∂w/∂position, e⟩ and ‖∂w/∂position‖²."""
        window = self._tools_for(x.dtype)[0]
        sums = np.array([scan_kernels.pull(modes, gaps, *window.slope(x, axis)) for axis in (0, 1)])
        return self._unitary * sums[:, 0], sums[:, 1]

    def parameter_step(self, name: str, gradient: np.ndarray, curvature: Any) -> np.ndarray:
        if name == "mask":
            return gradient / (curvature + _FLOOR * np.median(curvature) + 1e-30)
        if name == "positions":
            return step_keeping_mean(gradient, curvature + _FLOOR * curvature.max() * (curvature > 0))
        return next(part for part in self._camera if name in part.parameters).step(name, gradient, curvature)

    def solve_normal(self, values: Complex) -> None:
        kernels.scale_pixels(self._inverse_coverage, values)

    def coverage(self) -> Real:
        """Σ_l W_l* Σ|d_k|², over the frames that were measured and to the nearest pixel."""
        total, dose = np.zeros(self.shape), power(self.mask).sum(axis=0)
        for frame in self.measured_frames():
            top, left = map(round, self.corner(frame))
            total[top : top + dose.shape[0], left : left + dose.shape[1]] += dose
        return total

    @cached_property
    def _inverse_coverage(self) -> Real:
        coverage = self.coverage()
        return 1 / (coverage + _FLOOR * coverage.max())

    def forget_coverage(self) -> None:
        """For when the mask has changed."""
        vars(self).pop("_inverse_coverage", None)

    def measured_frames(self) -> list[int]:
        return np.flatnonzero(self.is_measured).tolist()

    def blocks(self, size: int | None) -> list[Block]:
        count = math.prod(self.layout.frame_shape)
        starts = range(0, count, size or count)
        frames = self.layout.order(np.flatnonzero(self.is_measured)).tolist()
        return [Block(frame, start, min(start + starts.step, count)) for frame in frames for start in starts]

    def squared_row_norms(self) -> Real:
        return np.ones((1, 1))

    def terms(self) -> list[str]:
        return ["background"]

    def with_terms(self, terms: Collection[str], gain: float) -> "ScanOperator":
        """What a scan's own fit has freed stays free."""
        return self.changed({*terms, *self.parameters.keys() - set(self.terms())}, gain=gain)

    def changed(
        self, terms: Collection[str], mask: Complex | None = None, gain: float | None = None
    ) -> "ScanOperator":
        """A copy with just these terms, and perhaps another mask."""
        mask, gain = self.mask if mask is None else mask, self._gain if gain is None else gain
        other = ScanOperator(self.layout, mask, self.scale, self.is_measured, terms, gain)
        for name in (other.parameters.keys() & self.parameters.keys()) - {"mask"}:
            other.parameters[name][...] = self.parameters[name]
        return other

    def to_whole_pixels(self) -> "ScanOperator":
        """A copy that needs no interpolation, and so is faster."""
        other, origin = self.changed(self.parameters.keys() - {"positions"}), self.layout.origin
        other.positions[:] = origin + np.round(self.positions - origin)
        return other

    def stored_parameters(self, x: Complex) -> Parameters:
        stored, nominal = super().stored_parameters(x), self.layout.positions
        if "mask" in stored:
            stored |= self.layout.findings(self.mask)
        if "positions" in stored:
            moves = np.clip(self.positions - nominal, -self.layout.leeway, self.layout.leeway)
            stored["positions"] = nominal + filled_in(moves, nominal, self.is_measured)
        stored["mask"] = self.mask.astype(complex) * self.scale
        return stored | ({"surround": x} if self.layout.margin else {})

    def with_parameters(self, values: Mapping[str, np.ndarray], gain: float) -> "ScanOperator":
        terms, mask = values.keys() & set(self.layout.terms), self.mask
        if np.shape(values.get("mask", 0))[1:] == mask.shape[1:]:
            mask = values["mask"].astype(complex) / self.scale
        is_held = (
            mask.shape == self.mask.shape
            and np.allclose(mask, self.mask, atol=1e-5)
            and "mask" not in self.parameters
        )
        other = self.changed(terms, gain=gain) if is_held else self.changed({*terms, "mask"}, mask, gain)
        for name in terms:
            if np.shape(values[name]) == other.parameters[name].shape:
                other.parameters[name][...] = values[name]
        return other

    def first_object(self, intensities: Real, usable: Flags, gain: float) -> Complex:
        frame = self.layout.middle(np.flatnonzero(self.is_measured))[0]
        y, is_usable = gain * intensities[frame].astype(float), usable[frame] != 0
        return self.layout.first_object(
            self.mask, np.sqrt(np.maximum(np.where(is_usable, y, y[is_usable].mean()), 0))
        )

    def distance(self, x: Complex, other: Complex) -> float:
        return aligned_error(self.from_grid(x), self.from_grid(other), self.layout.known(self.coverage()))

    def to_picture(self, x: Complex) -> Complex:
        return self.layout.to_picture(x)

    def from_picture(self, picture: Complex) -> Complex:
        return self.layout.from_picture(picture)

    def to_grid(self, plane: Complex) -> Complex:
        return self.layout.to_grid(plane)

    def from_grid(self, x: np.ndarray) -> np.ndarray:
        return self.layout.from_grid(x)

    def _tools_for(self, dtype: np.dtype[Any]) -> tuple[Window, PlaneTrip]:
        if dtype not in self._tools:
            shape = self.layout.frame_shape
            self._tools[dtype] = (
                Window(shape, dtype),
                PlaneTrip(shape, dtype, len(self.mask), self.layout.is_spectrum),
            )
        return self._tools[dtype]

    def _transfer(self, frame: int, dtype: np.dtype[Any]) -> Complex | None:
        key = self.layout.optics.distance(frame), dtype
        if key not in self._transfers:
            transfer = self.layout.transfer(frame)
            self._transfers[key] = None if transfer is None else (transfer / transfer.size).astype(dtype)
        return self._transfers[key]
