"""The model of a scan: w_lk = P (d_k ⊙ W_l x), for the modes d_k of one mask and the windows W_l."""

import itertools
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pkviewer.engine import kernels
from pkviewer.engine.types import Complex, Flags, Real
from pkviewer.optics.model import Block, Detect, Model, ParameterGradients, Parameters, Step, Traits
from pkviewer.optics.models.part import Part, power, step_keeping_mean
from pkviewer.optics.scans.alignment import aligned_error
from pkviewer.optics.scans.blanks import filled_in, unforeseen
from pkviewer.optics.scans.layout import Layout
from pkviewer.optics.scans.passage import Passage
from pkviewer.optics.terms.background import Background
from pkviewer.optics.terms.gains import Gains

_MASK_STEP = 0.3
# The curvature counts changes of phase too, which no camera sees, so Newton's step falls short.
_POSITION_STEP, _LONGEST_MOVE = 3.0, 0.5
# Of the highest curvature: keeps a step short where little light falls.
_FLOOR = 1e-3
_UPDATES_FOR_A_PEAK = 32


@dataclass(eq=False)
class ScanModel(Model):
    """It keeps a copy of the mask, scaled to a mean Σ|d_k|² of 1, and serves one caller at a time."""

    layout: Layout
    mask: Complex
    scale: float
    is_measured: Flags
    """For each frame."""
    free: Collection[str] = ()
    """Which of "mask" and the layout's terms are parameters."""
    gain: float = 1.0
    weights: Real | None = None
    dimmest: float = 0.01
    """The fraction of the highest dose below which `solve_normal` holds a step back."""

    def __post_init__(self) -> None:
        layout, count = self.layout, len(self.is_measured)
        self.modality = layout.modality
        self.mask, self.positions = np.array(self.mask, order="C"), layout.positions.copy()
        self.shape = tuple(side + 2 * layout.margin for side in layout.object_shape)
        self.detector_shape, self.lit = (count, *layout.frame_shape), np.broadcast_to(True, self.shape)
        parts: dict[str, Part] = {"gains": Gains(count), "background": Background(self.gain)}
        self._camera = {name: part for name, part in parts.items() if name in self.free}
        values = {"mask": self.mask, "positions": self.positions}
        values |= {name: part.parameters[name] for name, part in parts.items()}
        self.parameters = {name: value for name, value in values.items() if name in self.free}
        self._gains, self._passages = values["gains"], dict[np.dtype[Any], Passage]()
        self._peak, self._updates = 0.0, 0

    @cached_property
    def traits(self) -> Traits:
        return Traits(is_image=True, originals=tuple(range(len(self.positions))))

    def forward_adjoint(
        self,
        frame: int,
        x: Complex | None,
        detect: Detect,
        out: Complex | None,
        gradients: ParameterGradients | None = None,
    ) -> list[Any]:
        if "positions" in self.free and not self.is_measured[frame] and out is None and x is not None:
            return [detect(slice(None), self._expected_magnitudes(frame, x))]
        passage, results = self._entered(frame, np.zeros_like(out) if x is None else x), list[Any]()
        wanted = gradients.values if gradients else {}
        own = ParameterGradients(wanted, {} if gradients and gradients.curvature is not None else None)

        def arrive(gaps: Complex) -> None:
            assert out is not None
            if "mask" in wanted and own.curvature is not None:
                own.add_curvature("mask", power(passage.window_values()))
            if "positions" in wanted:
                along, curvature = passage.pull_on_position(gaps)
                wanted["positions"][frame] += along
                if own.curvature is not None:
                    own.curvature.setdefault("positions", np.zeros_like(self.positions))[frame] = curvature
            passage.carry_back(gaps, out, (1, 0, 1), 1.0, wanted.get("mask"))

        passage.travel(
            lambda field: results.append(self._detect(frame, field, detect, own)),
            None if out is None else arrive,
        )
        for name, curvature in (own.curvature or {}).items():
            assert gradients
            gradients.add_curvature(
                name, curvature if self.weights is None else float(self.weights[frame]) * curvature
            )
        return results

    def project_block(
        self, block: Block, x: Complex, detect: Detect, step: Step, following: Block | None = None
    ) -> list[Any]:
        """The PIE, which also moves the mask and the position if they are free. With e_k = P* detect(w_k):

        W x += λ Σ conj(d_k) e_k / ((1 − α) Σ|d_k|² + α max Σ|d_k|²)
        d_k += 0.3 λ conj(W x) e_k / max|W x|²
        """
        frame, results = block.frame, list[Any]()
        passage, relaxation = (
            self._entered(frame, x),
            step.relaxation / max(float(self._gains[frame]), _FLOOR),
        )
        if self._updates % _UPDATES_FOR_A_PEAK == 0:
            self._peak = float(power(self.mask).sum(axis=0).max())
        self._updates += 1

        def arrive(gaps: Complex) -> None:
            if "positions" in self.free:
                along, curvature = passage.pull_on_position(gaps)
                move = _POSITION_STEP * relaxation * along / (curvature + 1e-30)
                self.positions[frame] += np.clip(move, -_LONGEST_MOVE, _LONGEST_MOVE)
            peak = passage.window_peak() if "mask" in self.free else 0.0
            weighting = relaxation, 1 - step.damping, max(step.damping, _FLOOR) * self._peak
            passage.carry_back(
                gaps, x, weighting, peak and _MASK_STEP * relaxation / peak, self.mask if peak else None
            )

        passage.travel(
            lambda field: results.append(self._detect(frame, field, detect, ParameterGradients({}))), arrive
        )
        return results

    def _expected_magnitudes(self, frame: int, x: Complex) -> Complex:
        """A blank frame's position was never fitted, so it is the mean over where it may have been."""
        given = self.layout.positions
        other, field = (
            self.changed(set(self.free) - {"positions"}),
            np.empty(self.layout.frame_shape, x.dtype),
        )
        doubt, total = unforeseen(self.positions - given, given, self.is_measured), np.zeros(field.shape)
        for signs in itertools.product((-1, 1), repeat=2):
            other.positions[frame] = self.positions[frame] + doubt * signs
            other.forward_adjoint(frame, x, field.__setitem__, None)
            total += np.abs(field) / 4
        return total.astype(x.dtype)

    def _entered(self, frame: int, x: Complex) -> Passage:
        if x.dtype not in self._passages:
            self._passages[x.dtype] = Passage(self.layout, self.mask.astype(x.dtype, copy=False))
        passage = self._passages[x.dtype]
        if "mask" in self.free and passage.modes is not self.mask:
            passage.modes[:] = self.mask
        passage.enter(frame, self.layout.corner(frame, self.positions[frame]), x)
        return passage

    def _detect(self, frame: int, field: Complex, detect: Detect, gradients: ParameterGradients) -> Any:
        """Through the camera's parts and back, in place."""
        if not self._camera:
            return detect(slice(None), field)
        seen = field
        for part in self._camera.values():
            seen = part.forward(frame, seen)
        result = detect(slice(None), seen := seen.copy())
        for name, part in reversed(self._camera.items()):
            if name in gradients.values:
                part.add_gradients(seen, gradients)
            seen = part.adjoint(seen)
        field[:] = seen
        return result

    def parameter_step(self, name: str, gradient: np.ndarray, curvature: Any) -> np.ndarray:
        if name == "mask":
            return gradient / (curvature + _FLOOR * np.median(curvature) + 1e-30)
        if name == "positions":
            return step_keeping_mean(gradient, curvature + _FLOOR * curvature.max() * (curvature > 0))
        return self._camera[name].step(name, gradient, curvature)

    def coverage(self, weights: Real | None = None) -> Real:
        """Σ_l W_l* Σ|d_k|², over the frames that were measured and to the nearest pixel."""
        total, dose = np.zeros(self.shape, np.float32), power(self.mask).sum(axis=0, dtype=np.float32)
        for frame in self.measured_frames():
            top, left = map(round, self.layout.corner(frame, self.positions[frame]))
            total[top : top + len(dose), left : left + dose.shape[1]] += (
                dose if weights is None else weights[frame] * dose
            )
        return total

    def solve_normal(self, values: Complex) -> None:
        kernels.scale_pixels(self._inverse_coverage, values)

    @cached_property
    def _inverse_coverage(self) -> Real:
        weights = np.maximum(self._gains, _FLOOR) * (1 if self.weights is None else self.weights)
        coverage = self.coverage(weights.astype(np.float32))
        dose = self.coverage()
        dose /= self.dimmest * dose.max() or 1
        # Where only the noise in a fitted mask's tails falls, the object would grow until it fitted noise.
        return dose / (dose + 1) * dose / (dose + 0.03) / (coverage + 1e-30)

    def forget_coverage(self) -> None:
        """For when the mask has changed."""
        vars(self).pop("_inverse_coverage", None)

    def measured_frames(self) -> list[int]:
        return np.flatnonzero(self.is_measured).tolist()

    def blocks(self, size: int | None) -> list[Block]:
        count = math.prod(self.layout.frame_shape)
        starts, frames = range(0, count, size or count), self.layout.order(np.flatnonzero(self.is_measured))
        return [Block(frame, at, min(at + starts.step, count)) for frame in frames.tolist() for at in starts]

    def squared_row_norms(self) -> Real:
        return np.ones((1, 1))

    def changed(self, free: Collection[str], **fields: Any) -> "ScanModel":
        """A copy with just these parameters, each at its present value."""
        other = replace(self, free=frozenset(free), **fields)
        if "positions" not in self.free:  # they may be held elsewhere than they were given
            other.positions[:] = self.positions
        for name in (other.parameters.keys() & self.parameters.keys()) - {"mask"}:
            other.parameters[name][...] = self.parameters[name]
        return other

    def to_whole_pixels(self) -> "ScanModel":
        """A copy that needs no interpolation, and so is faster."""
        other, origin = self.changed(set(self.free) - {"positions"}), self.layout.origin
        other.positions[:] = origin + np.round(self.positions - origin)
        return other

    @property
    def is_rounded(self) -> bool:
        return "positions" not in self.free and not np.allclose(self.positions, self.layout.positions, rtol=0)

    def in_precision(self, dtype: np.dtype[Any]) -> "ScanModel":
        """A copy for an object of this type. A mask that is held keeps every digit."""
        return self.changed(self.free, mask=self.mask.astype(dtype if "mask" in self.free else complex))

    def with_terms(self, terms: Collection[str], gain: float) -> "ScanModel":
        """A scan's own fit settles its terms, so it offers none, and keeps those that it has."""
        return self.changed(self.free, gain=gain)

    def with_parameters(self, values: Mapping[str, np.ndarray], gain: float) -> "ScanModel":
        free, mask = values.keys() & set(self.layout.terms) | {"mask"} & set(self.free), self.mask
        if np.shape(values.get("mask", 0))[1:] == mask.shape[1:]:
            stored = values["mask"].astype(complex) / self.scale
            if stored.shape != mask.shape or not np.allclose(stored, mask, atol=1e-5):  # or it was held
                free, mask = free | {"mask"}, stored
        other = self.changed(free, mask=mask, gain=gain)
        for name in free - {"mask"}:
            if np.shape(values[name]) == other.parameters[name].shape:
                other.parameters[name][...] = values[name]
        return other

    def stored_parameters(self, x: Complex) -> Parameters:
        stored, layout = super().stored_parameters(x), self.layout
        if "mask" in stored:
            stored |= layout.findings(self.mask)
        if "positions" in stored:
            moves = np.clip(self.positions - layout.positions, -layout.leeway, layout.leeway)
            stored["positions"] = layout.positions + filled_in(moves, layout.positions, self.is_measured)
        stored["mask"] = self.mask.astype(complex) * self.scale
        return stored | ({"surround": x} if layout.margin else {})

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
