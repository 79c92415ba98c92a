"""The model of ptychography: w_lk = P (d_k ⊙ W_l x), for the modes d_k of one probe and the windows W_l."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pkviewer.engine import kernels
from pkviewer.engine.types import Complex, Flags, Real
from pkviewer.optics.model import (
    Block,
    BlockStep,
    Detect,
    Model,
    ParameterGradients,
    Parameters,
    Traits,
    term_of,
)
from pkviewer.optics.models.chain import parts_at, terms_of
from pkviewer.optics.part import Chain, power, step_keeping_mean
from pkviewer.optics.scans.alignment import aligned_error
from pkviewer.optics.scans.blanks import filled_in
from pkviewer.optics.scans.layout import Layout
from pkviewer.optics.scans.propagator import ScanPropagator
from pkviewer.optics.setup import Setup

_MASK_STEP = 0.3
# The curvature counts changes of phase too, which no camera sees, so Newton's step falls short.
_POSITION_STEP, _LONGEST_MOVE = 3.0, 0.5
# Of the highest curvature: keeps a step short where little light falls.
_FLOOR = 1e-3
_UPDATES_FOR_A_PEAK = 32
_DIMMEST_FOR_A_GAIN = 0.01


@dataclass(eq=False)
class ScanModel(Model):
    """It keeps a copy of the mask, scaled to a mean Σ|d_k|² of 1, and serves one caller at a time."""

    layout: Layout
    mask: Complex
    scale: float
    is_measured: Flags
    """For each frame."""
    free: Collection[str] = ()
    """The terms that are parameters. The mask is one of them, named "mask"."""
    gain: float = 1.0
    weights: Real | None = None
    dimmest: float = 0.01
    """The fraction of the highest dose below which `solve_normal` holds a step back."""
    nominal_mask: Complex | None = None
    """What the mask is without its term. By default, the one that it began as."""

    def __post_init__(self) -> None:
        layout, count = self.layout, len(self.is_measured)
        self.nominal_mask = self.mask if self.nominal_mask is None else self.nominal_mask
        self.mask, self.positions = np.array(self.mask, order="C"), layout.positions.copy()
        self.modality, self.grid = layout.modality, layout.grid
        self.lit = np.broadcast_to(True, self.shape)
        self._setup = Setup(layout.modality, layout.optics, None, count, layout.frame_shape)
        self._camera = Chain(parts_at("camera", self._setup, self.free, self.gain))
        self._values = self._own_values()
        self.parameters = {name: value for name, value in self._values.items() if term_of(name) in self.free}
        self.parameters |= self._camera.parameters
        self._gains = self.parameters.get("gains", np.ones(count))
        self._propagators: dict[np.dtype[Any], ScanPropagator] = {}
        self._peak, self._updates = 0.0, 0

    def _own_values(self) -> Parameters:
        """What can be a parameter, other than the camera's terms."""
        return {"mask": self.mask, "positions": self.positions, "distance": np.array(self._setup.distances)}

    @cached_property
    def traits(self) -> Traits:
        is_near_field, frames = self.layout.optics.is_near_field, range(len(self.positions))
        return Traits(is_image=True, is_near_field=is_near_field, originals=tuple(frames))

    def forward_adjoint(
        self,
        frame: int,
        x: Complex,
        detect: Detect,
        out: Complex | None,
        gradients: ParameterGradients | None = None,
    ) -> list[Any]:
        propagator, results = self._entered(frame, x), list[Any]()
        wants_curvature = gradients and gradients.curvature is not None
        own = ParameterGradients(gradients.values if gradients else {}, {} if wants_curvature else None)
        detect = self._camera.before(detect, frame, own)
        propagator.travel(
            lambda field: results.append(detect(slice(None), field)),
            None if out is None else lambda back: self._add_gradients(frame, propagator, back, out, own),
            keeps_spectra="distance" in own.values,
        )
        for name, curvature in (own.curvature or {}).items():
            assert gradients
            gradients.add_curvature(name, curvature * (1 if self.weights is None else self.weights[frame]))
        return results

    def _add_gradients(
        self, frame: int, propagator: ScanPropagator, back: Complex, out: Complex, own: ParameterGradients
    ) -> None:
        """To `out` and to `own`, from what came back from the detector in each mode."""
        if "mask" in own.values and own.curvature is not None:
            own.add_curvature("mask", power(propagator.window_values()))
        derivatives = {"positions": propagator.position_gradient, "distance": propagator.distance_gradient}
        for name in derivatives.keys() & own.values.keys():
            own.add_for_frame(name, frame, *derivatives[name](back))
        propagator.carry_back(back, out, (1, 0, 1), 1.0, own.values.get("mask"))

    def project_block(
        self, block: Block, x: Complex, detect: Detect, step: BlockStep, following: Block | None = None
    ) -> list[Any]:
        """ePIE (Maiden and Rodenburg, 2009), with rPIE's step for the object. With e_k = P* detect(w_k):

        W x += λ Σ conj(d_k) e_k / ((1 − α) Σ|d_k|² + α max Σ|d_k|²)
        d_k += 0.3 λ conj(W x) e_k / max|W x|²

        The mask and the position move only if they are free.
        """
        frame, results = block.frame, list[Any]()
        propagator, detect = self._entered(frame, x), self._camera.before(detect, frame, None)
        relaxation = step.relaxation / max(float(self._gains[frame]), _FLOOR)
        if self._updates % _UPDATES_FOR_A_PEAK == 0:
            self._peak = float(power(self.mask).sum(axis=0).max())
        self._updates += 1

        def update(back: Complex) -> None:
            if "positions" in self.free:
                gradient, curvature = propagator.position_gradient(back)
                move = _POSITION_STEP * relaxation * gradient / (curvature + 1e-30)
                self.positions[frame] += np.clip(move, -_LONGEST_MOVE, _LONGEST_MOVE)
            peak = propagator.window_peak() if "mask" in self.free else 0.0
            weighting = relaxation, 1 - step.damping, max(step.damping, _FLOOR) * self._peak
            propagator.carry_back(
                back, x, weighting, peak and _MASK_STEP * relaxation / peak, self.mask if peak else None
            )

        propagator.travel(lambda field: results.append(detect(slice(None), field)), update)
        return results

    def _corner(self, frame: int) -> list[float]:
        """Of a frame's window on the unknown."""
        return self.layout.corner(frame, self.positions[frame])

    def _entered(self, frame: int, x: Complex) -> ScanPropagator:
        propagator = self._propagator(x.dtype)
        if "mask" in self.free and propagator.modes is not self.mask:
            propagator.modes[:] = self.mask
        propagator.enter(self._corner(frame), x, self._values["distance"][frame])
        return propagator

    def _propagator(self, dtype: np.dtype[Any]) -> ScanPropagator:
        if dtype not in self._propagators:
            self._propagators[dtype] = ScanPropagator(self.layout, self.mask.astype(dtype, copy=False))
        return self._propagators[dtype]

    def parameter_step(self, name: str, gradient: np.ndarray, curvature: Any) -> np.ndarray:
        if name == "mask":
            return gradient / (curvature + _FLOOR * np.median(curvature) + 1e-30)
        if name == "positions":
            return step_keeping_mean(gradient, curvature + _FLOOR * curvature.max() * (curvature > 0))
        if name == "gains":  # what they share belongs to the object, and a dim frame tells little
            common = gradient.sum() / (curvature.sum() or math.inf)
            floor = _DIMMEST_FOR_A_GAIN * curvature.max()
            return (gradient - common * curvature) / (curvature + floor + 1e-30)
        if name == "distance":  # one for all the frames
            return np.full_like(gradient, gradient.sum() / (curvature.sum() or math.inf))
        return self._camera.step(name, gradient, curvature)

    def coverage(self, weights: Real | None = None) -> Real:
        """Σ_l W_l* Σ|d_k|², over the frames that were measured and to the nearest pixel."""
        total, dose = np.zeros(self.shape, np.float32), power(self.mask).sum(axis=0, dtype=np.float32)
        for frame in self.measured_frames():
            top, left = map(round, self._corner(frame))
            total[top : top + len(dose), left : left + dose.shape[1]] += (
                dose if weights is None else weights[frame] * dose
            )
        return total

    def solve_normal(self, values: Complex) -> None:
        kernels.scale_pixels(self._inverse_coverage, values, values)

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

    def fix_gauge(self, x: Complex) -> None:
        """Gains with a mean of 1. Orthogonal modes, the strongest first, with a mean power of 1."""
        if (mean := float(self._gains[self.is_measured].mean())) > 0:
            self._gains[self.is_measured] /= mean
            x *= math.sqrt(mean)
        if "mask" not in self.free or not np.isfinite(self.mask).all():
            return
        modes = self.mask.reshape(len(self.mask), -1)
        if len(modes) > 1:
            modes[:] = np.linalg.eigh(modes @ modes.conj().T)[1][:, ::-1].conj().T @ modes
        size = math.sqrt(power(modes).sum(axis=0).mean()) or 1.0
        modes /= size
        x *= size
        self.forget_coverage()

    def measured_frames(self) -> list[int]:
        return np.flatnonzero(self.is_measured).tolist()

    def blocks(self, size: int | None) -> list[Block]:
        count = math.prod(self.layout.frame_shape)
        starts, frames = range(0, count, size or count), self.layout.order(np.flatnonzero(self.is_measured))
        return [Block(frame, at, min(at + starts.step, count)) for frame in frames.tolist() for at in starts]

    def squared_row_norms(self) -> Real:
        return np.ones((1, 1))

    def changed(self, free: Collection[str], **fields: Any) -> Self:
        """A copy with just these terms, each at its present value. The mask stays as it is."""
        other = replace(self, free=frozenset(free), **fields)
        if "positions" not in self.free:  # they may be held elsewhere than they were given
            other.positions[:] = self.positions
        for name in (other.parameters.keys() & self.parameters.keys()) - {"mask"}:
            other.parameters[name][...] = self.parameters[name]
        return other

    def to_whole_pixels(self) -> Self:
        """A copy that needs no interpolation, and so is faster."""
        other, origin = self.changed(set(self.free) - {"positions"}), self.layout.origin
        other.positions[:] = origin + np.round(self.positions - origin)
        return other

    @property
    def is_rounded(self) -> bool:
        return "positions" not in self.free and not np.allclose(self.positions, self.layout.positions, rtol=0)

    def in_precision(self, dtype: np.dtype[Any]) -> Self:
        """A copy for an object of this type. A mask that is held keeps every digit."""
        return self.changed(self.free, mask=self.mask.astype(dtype if "mask" in self.free else complex))

    def terms(self, held_too: bool = False) -> list[str]:
        return ["mask", *terms_of(self._setup, self.traits, held_too=True)]

    def with_terms(self, terms: Collection[str], gain: float) -> Self:
        return self.changed(terms, gain=gain, mask=self.mask if "mask" in terms else self.nominal_mask)

    def with_parameters(self, values: Mapping[str, np.ndarray], gain: float) -> Self:
        free, mask = {*self.free, *map(term_of, values.keys() - {"mask"})} & set(self.terms()), self.mask
        if np.shape(values.get("mask", 0))[1:] == mask.shape[1:]:
            stored = values["mask"].astype(complex) / self.scale
            if stored.shape != mask.shape or not np.allclose(stored, mask, atol=1e-5):  # or it was held
                free, mask = free | {"mask"}, stored
        other = self.changed(free, mask=mask, gain=gain)
        for name in (other.parameters.keys() & values.keys()) - {"mask"}:
            if np.shape(values[name]) == other.parameters[name].shape:
                other.parameters[name][...] = values[name]
        return other

    def stored_parameters(self, x: Complex) -> Parameters:
        stored, layout = super().stored_parameters(x), self.layout
        if "positions" in stored:
            moves = np.clip(self.positions - layout.positions, -layout.leeway, layout.leeway)
            stored["positions"] = layout.positions + filled_in(moves, layout.positions, self.is_measured)
        stored["mask"] = self.mask.astype(complex) * self.scale
        return stored | ({"surround": x} if layout.margin else {})

    def distance(self, x: Complex, other: Complex) -> float:
        return aligned_error(self.grid.crop(x), self.grid.crop(other), self.layout.known(self.coverage()))
