"""One channel's system |Ax|² = y, as a solver sees it: scaled, and without the true object."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pkviewer.engine import detector_kernels, kernels
from pkviewer.engine.types import Complex, Flags, Real, Work
from pkviewer.optics.operators import Block, Detect, Operator, Step


class Misfit(NamedTuple):
    residual: float
    """‖ |Ax|² − y ‖ / ‖y‖"""
    loss: float

    @classmethod
    def of(cls, sums: list[detector_kernels.Sums]) -> "Misfit":
        misfit, energy, loss = map(sum, zip(*sums, strict=True))
        # A dark block has no norm to be relative to, so it is held to the data's mean, which is 1.
        return cls(math.sqrt(misfit / (energy or 1.0)), loss)


@dataclass(frozen=True, eq=False)
class Equations:
    operator: Operator
    intensities: Real
    """In the detector layout and the user's units; y is `gain` times these."""
    usable: Flags
    """In the detector layout: 1 where a pixel is fitted, 0 where it is left free."""
    gain: float
    """Brings the mean of y to 1, so that no method depends on the data's scale; 0 for dark data."""
    energy: float
    """What ‖x‖² should be: Σy / L."""

    @property
    def unit(self) -> float:
        """x times this is the object in the user's units."""
        return 1 / (math.sqrt(self.gain) * self.operator.scale) if self.gain else 0.0

    @cached_property
    def count(self) -> int:
        """How many measurements are fitted, not counting repeats of a frame."""
        counts: dict[int, int] = {}
        for original, usable in zip(self.operator.traits.originals, self.usable, strict=True):
            counts[original] = max(counts.get(original, 0), int(np.count_nonzero(usable)))
        return sum(counts.values())

    @cached_property
    def distinct_frames(self) -> list[int]:
        """One index for each combination of mask and distance that is fitted."""
        frames = zip(self.operator.traits.originals, self.usable, strict=True)
        return sorted({original for original, usable in frames if usable.any()})

    def without(self, withheld: tuple[np.ndarray, ...]) -> "Equations":
        usable = self.usable.copy()
        usable[withheld] = 0
        return replace(self, usable=usable)

    def project(self, block: Block, x: Complex, step: Step, following: Block | None = None) -> float:
        """x ← x + λ A_Γ†(√y_Γ ⊙ sign(A_Γ x) − A_Γ x). Returns the block's residual before the update."""
        detect = self._detector(block.frame, self._usable_in(block), detector_kernels.magnitude_gap)
        return Misfit.of(self.operator.update_block(block, x, detect, step, following)).residual

    def back_project(
        self,
        rule: detector_kernels.Rule,
        x: Complex,
        out: Complex,
        parameter: float = 0.0,
        state: Complex | None = None,
    ) -> Work[Misfit]:
        """out ← A* rule(Ax, y), a frame at a time."""
        out.fill(0)
        sums = []
        for frame, usable in enumerate(self.usable):
            detect = self._detector(frame, usable, rule, parameter, None if state is None else state[frame])
            sums += self.operator.trip(frame, x, detect, out)
            yield
        return Misfit.of(sums)

    def back_project_frame(
        self, frame: int, rule: detector_kernels.Rule, x: Complex, out: Complex, parameter: float
    ) -> None:
        """out ← A_l* rule(A_l x, y_l)"""
        out.fill(0)
        self.operator.trip(frame, x, self._detector(frame, self.usable[frame], rule, parameter), out)

    def magnitude_misfit(self, frame: int, x: Complex) -> float:
        """‖ |A_l x| − √y_l ‖ / ‖√y_l‖, or NaN for a frame with no light that is usable."""
        detect = self._detector(frame, self.usable[frame], detector_kernels.offset_gradient)
        loss = Misfit.of(self.operator.trip(frame, x, detect, None)).loss
        energy = kernels.positive_sum(self.intensities[frame], self.usable[frame], self.gain)
        return math.sqrt(loss / energy) if energy else math.nan

    def predict(self, x: Complex, pixels: tuple[np.ndarray, ...]) -> Work[Real]:
        """|Ax|² at some pixels of the detector layout."""
        frames, lines, places = pixels
        field = np.empty(self.operator.detector_shape[1:], x.dtype)
        predicted = np.empty(len(frames))
        for frame in np.unique(frames):
            self.operator.trip(int(frame), x, field.__setitem__, None)
            here = frames == frame
            predicted[here] = np.abs(field[lines[here], places[here]]) ** 2
            yield
        return predicted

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
        if self.operator.traits.is_matrix or block.stop - block.start == usable.size:
            return usable
        inside, part = self._scratch, slice(block.start, block.stop)
        inside.fill(0)
        self.operator.in_row_order(inside).flat[part] = self.operator.in_row_order(usable).flat[part]
        return inside

    @cached_property
    def _scratch(self) -> Flags:
        return np.empty_like(self.usable[0])
