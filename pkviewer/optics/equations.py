"""One channel's system |Ax|² = y, as a solver sees it: scaled, and without the true object."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pkviewer.engine import detector_kernels, kernels
from pkviewer.engine.types import Complex, Flags, Real, Work
from pkviewer.errors import InputError
from pkviewer.optics.modality import Modality
from pkviewer.optics.model import Block, BlockStep, Detect, Model, ParameterGradients

# An invalid pixel has a weight of 0, which cancels its value unless the square overflows single precision.
_LARGEST_MARKER = 1e15

Pixels = tuple[np.ndarray, ...]
"""Frames, lines and places in the detector layout, not counting padding."""
Plain = Callable[[Complex, Real], np.ndarray]


class Evaluation(NamedTuple):
    residual: float
    """‖ |Ax|² − y ‖ / ‖y‖"""
    loss: float

    @classmethod
    def of(cls, sums: list[detector_kernels.Sums]) -> "Evaluation":
        squares, energy, loss = map(sum, zip(*sums, strict=True))
        # A dark block has no norm to be relative to, so it is held to the data's mean, which is 1.
        return cls(math.sqrt(squares / (energy or 1.0)), loss)


@dataclass(frozen=True, eq=False)
class Equations:
    model: Model
    intensities: Real
    """In the detector layout and the user's units; y is `gain` times these."""
    usable: Flags
    """In the detector layout: 1 where a pixel is fitted, 0 where it is masked."""
    gain: float
    """Brings the mean of y to 1, so that no method depends on the data's scale; 0 for dark data."""
    _last_reduced: dict[tuple[int, bytes], tuple[Flags, Flags]] = field(default_factory=dict, repr=False)
    """The last that `without` made, beside its source. Colours hold out the same pixels, and share it."""

    @classmethod
    def of(cls, model: Model, intensities: Real, usable: Flags) -> Work["Equations"]:
        """From frames that have no padding yet."""
        mean, count = 0.0, np.count_nonzero(usable)
        for frame, flags in zip(intensities, usable, strict=True):
            mean += kernels.positive_sum(frame, flags, 1 / count)
            yield
        if count < usable.size and max(intensities.max(), -float(intensities.min())) > _LARGEST_MARKER * mean:
            intensities = np.where(usable, intensities, 0)
        if not (mean == 0 or 1e-300 < mean < math.inf):
            raise InputError(
                f"The intensities' mean is {mean:.0e}; rescale them, or mark bad ones as not valid."
            )
        return cls(model, _padded(intensities, model), _padded(usable, model), 1 / mean if mean else 0.0)

    @property
    def energy(self) -> float:
        """What ‖x‖² should be: Σy / L, where y has a mean of 1 over the pixels that light reaches."""
        model = self.model
        is_filled = model.setup is not None and model.setup.light_fills_margins
        reached = self.usable if is_filled else model.grid.measured_part(self.usable)
        return reached.size * math.prod(model.shape) / self.usable.size

    @property
    def unit(self) -> float:
        """x times this is the object in the user's units."""
        return 1 / (math.sqrt(self.gain) * self.model.scale) if self.gain else 0.0

    @cached_property
    def count(self) -> int:
        """How many measurements are fitted, not counting repeats of a frame."""
        counts: dict[int, int] = {}
        for original, usable in zip(self.model.traits.originals, self.usable, strict=True):
            counts[original] = max(counts.get(original, 0), int(np.count_nonzero(usable)))
        return sum(counts.values())

    @cached_property
    def distinct_frames(self) -> list[int]:
        """One index for each combination of mask and distance that is fitted."""
        frames = zip(self.model.traits.originals, self.usable, strict=True)
        return sorted({original for original, usable in frames if usable.any()})

    def without(self, held_out: Pixels) -> "Equations":
        key = id(self.usable), np.array(held_out).tobytes()
        if key not in self._last_reduced:
            usable = self.usable.copy()
            self.model.grid.measured_part(usable)[held_out] = 0
            self._last_reduced.clear()
            self._last_reduced[key] = self.usable, usable
        return replace(self, usable=self._last_reduced[key][1])

    def under(self, model: Model) -> "Equations":
        """The same measurements under another model."""
        if model.grid.padding == self.model.grid.padding:
            return replace(self, model=model)
        y, usable = (
            _padded(self.model.grid.measured_part(a), model) for a in (self.intensities, self.usable)
        )
        return Equations(model, y, usable, self.gain)

    def with_terms(self, terms: Collection[str]) -> "Equations":
        return self.under(self.model.with_terms(terms, self.gain))

    def with_parameters(self, values: Mapping[str, np.ndarray]) -> "Equations":
        return self.under(self.model.with_parameters(values, self.gain))

    def project(self, block: Block, x: Complex, step: BlockStep, following: Block | None = None) -> float:
        """x ← x + λ A_Γ†(√y_Γ ⊙ sign(A_Γ x) − A_Γ x). Returns the block's residual before the update."""
        detect = self._detector(block.frame, self._usable_in(block), detector_kernels.amplitude_correction)
        return Evaluation.of(self.model.project_block(block, x, detect, step, following)).residual

    def back_project(
        self,
        rule: detector_kernels.Rule,
        x: Complex,
        out: Complex | None,
        parameter: float = 0.0,
        state: Complex | None = None,
        gradients: ParameterGradients | None = None,
        frames: Iterable[int] | None = None,
    ) -> Work[Evaluation]:
        """out ← A* rule(Ax, y), a frame at a time."""
        if out is not None:
            out.fill(0)

        def detector_of(frame: int) -> Detect:
            held = None if state is None else state[frame]
            detect = self._detector(frame, self.usable[frame], rule, parameter, held)
            return (
                detect if self.model.weights is None else _weighted(detect, float(self.model.weights[frame]))
            )

        frames = self.model.measured_frames() if frames is None else frames
        return Evaluation.of(
            (yield from self.model.forward_adjoint_all(frames, x, detector_of, out, gradients))
        )

    def back_project_plainly(self, pull: Plain, x: Complex, out: Complex) -> Work[float]:
        """out ← A* pull(Ax, y), for a rule in plain NumPy. Returns the residual."""
        return (yield from self.back_project(_as_rule(pull), x, out)).residual

    def mean_of(self, measure: Plain, x: Complex) -> Work[float]:
        """Of measure(Ax, y), over the measurements."""
        return (yield from self.back_project(_as_rule(measure), x, None)).loss / np.count_nonzero(self.usable)

    def amplitude_error(self, frame: int, x: Complex) -> float:
        """‖ |A_l x| − √y_l ‖ / ‖√y_l‖, or NaN for a frame with no light that is usable."""
        detect = self._detector(frame, self.usable[frame], detector_kernels.offset_gradient)
        loss = Evaluation.of(self.model.forward_adjoint(frame, x, detect, None)).loss
        energy = kernels.positive_sum(self.intensities[frame], self.usable[frame], self.gain)
        return math.sqrt(loss / energy) if energy else math.nan

    def predict(self, x: Complex, pixels: Pixels) -> Work[Real]:
        """|Ax|² at some pixels."""
        frames, lines, places = pixels
        predicted, padding, height = (
            np.empty(len(frames)),
            self.model.grid.padding,
            self.model.grid.detector_shape[1],
        )

        def detector_of(frame: int) -> Detect:
            chosen = np.flatnonzero(frames == frame)
            rows, columns = lines[chosen] + padding, places[chosen] + padding

            def read(span: slice, fields: Complex) -> None:
                first, stop, _ = span.indices(height)
                inside = (rows >= first) & (rows < stop)
                predicted[chosen[inside]] = np.abs(fields[rows[inside] - first, columns[inside]]) ** 2

            return read

        yield from self.model.forward_adjoint_all(np.unique(frames).tolist(), x, detector_of, None)
        return predicted

    def measured(self, pixels: Pixels) -> Real:
        """y at some pixels."""
        return self.gain * self.model.grid.measured_part(self.intensities)[pixels].astype(float)

    def _detector(
        self,
        frame: int,
        usable: Flags,
        rule: detector_kernels.Rule,
        parameter: float = 0.0,
        state: Complex | None = None,
    ) -> Detect:
        y, gain = self.intensities[frame], self.gain
        return lambda span, lines: rule(
            lines, y[span], usable[span], gain, parameter, lines if state is None else state[span]
        )

    def _usable_in(self, block: Block) -> Flags:
        usable = self.usable[block.frame]
        if self.model.modality is Modality.MATRIX or block.stop - block.start == usable.size:
            return usable
        inside, part = self._scratch, slice(block.start, block.stop)
        inside.fill(0)
        self.model.grid.in_row_order(inside).flat[part] = self.model.grid.in_row_order(usable).flat[part]
        return inside

    @cached_property
    def _scratch(self) -> Flags:
        return np.empty_like(self.usable[0])


def _weighted(detect: Detect, weight: float) -> Detect:
    def weighted(span: slice, lines: Complex) -> detector_kernels.Sums:
        squares, energy, loss = detect(span, lines)
        lines *= weight
        return squares, energy, weight * loss

    return weighted


def _as_rule(plain: Plain) -> detector_kernels.Rule:
    def rule(field: Complex, raw: Real, usable: Flags, gain: float, *_: object) -> detector_kernels.Sums:
        y = usable * gain * raw
        squares = np.sum((usable * abs(field) ** 2 - y) ** 2)
        field[:] = usable * plain(field, y)
        return float(squares), float(np.sum(y * y)), float(np.sum(field.real))

    return rule


def _padded(frames: np.ndarray, model: Model) -> np.ndarray:
    if not model.grid.padding:
        return frames if frames[0].flags.c_contiguous else np.ascontiguousarray(frames)
    return np.pad(frames, ((0, 0), *[(model.grid.padding,) * 2] * 2))
