"""A model that is composed of parts, and so has gradients for the setup's terms."""

import copy
import math
from abc import abstractmethod
from collections.abc import Callable, Collection, Iterable
from functools import cached_property, partial
from itertools import chain
from typing import Any, Self

import numpy as np

from pkviewer.engine import threads
from pkviewer.engine.types import Complex, Real, Work
from pkviewer.optics.model import Block, BlockStep, Detect, Model, ParameterGradients, Traits
from pkviewer.optics.part import Chain
from pkviewer.optics.setup import Setup

# Each holds about ten arrays of a frame's size.
_MOST_THREADS = 4
# For each thread. Waking one takes as long as a small frame.
_VALUES_BETWEEN_PAUSES = 2**20


class ComposedModel(Model):
    """It has the shapes, the traits and the normal matrix of the nominal model that it departs from."""

    setup: Setup

    def __init__(self, nominal: Model, *chains: Chain) -> None:
        assert nominal.setup is not None
        self._nominal, self._chains, self._slot = nominal, chains, 0
        self.modality, self.setup, self.grid = nominal.modality, nominal.setup, nominal.grid
        self.scale, self.lit = nominal.scale, nominal.lit
        self.parameters = {name: value for each in chains for name, value in each.parameters.items()}

    @property
    def traits(self) -> Traits:
        return self._nominal.traits

    def forward_adjoint(
        self,
        frame: int,
        x: Complex,
        detect: Detect,
        out: Complex | None,
        gradients: ParameterGradients | None = None,
    ) -> list[Any]:
        return self._frame(frame, x, detect, out, self._wanted_of(frame, gradients))

    @abstractmethod
    def _frame(
        self, frame: int, x: Complex, detect: Detect, out: Complex | None, gradients: ParameterGradients
    ) -> list[Any]:
        """`forward_adjoint`, with the chains of this thread's slot."""

    def _wanted_of(self, frame: int, gradients: ParameterGradients | None) -> ParameterGradients:
        """With a curvature, a blank frame would take up what the other frames' terms have in common."""
        return ParameterGradients({}) if gradients is None or frame in self.setup.blank_frames else gradients

    def forward_adjoint_all(
        self,
        frames: Iterable[int],
        x: Complex,
        detector_of: Callable[[int], Detect],
        out: Complex | None,
        gradients: ParameterGradients | None = None,
    ) -> Work[list[Any]]:
        return self._side_by_side(type(self)._frame, frames, x, detector_of, out, gradients)

    def _side_by_side(
        self,
        trip: Callable[[Self, int, Complex, Detect, Complex | None, ParameterGradients], list[Any]],
        frames: Iterable[int],
        x: Complex,
        detector_of: Callable[[int], Detect],
        out: Complex | None,
        gradients: ParameterGradients | None,
        largest: float = math.inf,
    ) -> Work[list[Any]]:
        """The parts work on whole arrays, so threads share the frames: each has its own parts and sums."""
        frames, results = list(frames), list[Any]()
        is_shared = threads.SMALLEST_WORTH_THREADS <= x.size <= largest
        count = max(1, min(threads.thread_count(), _MOST_THREADS, len(frames))) if is_shared else 1
        twins = [self, *self._twins[: count - 1]]
        outs = [out, *(None if out is None else np.zeros_like(out) for _ in twins[1:])]
        sums = [gradients, *(gradients and gradients.zeros_for(self.parameters) for _ in twins[1:])]

        def work(some: list[int], slot: int) -> list[Any]:
            own = []
            for frame in some[slot::count]:
                wanted = self._wanted_of(frame, sums[slot])
                own += trip(twins[slot], frame, x, detector_of(frame), outs[slot], wanted)
            return own

        batch = count * max(1, _VALUES_BETWEEN_PAUSES // x.size)
        for first in range(0, len(frames), batch):
            some = frames[first : first + batch]
            results += chain.from_iterable(threads.each(partial(work, some), min(count, len(some)), x.size))
            yield
        for own_out, own_sums in zip(outs[1:], sums[1:], strict=True):
            if out is not None:
                out += own_out
            if gradients and own_sums:
                gradients.add(own_sums)
        return results

    @cached_property
    def _twins(self) -> list[Self]:
        twins = [copy.copy(self) for _ in range(_MOST_THREADS - 1)]
        for slot, twin in enumerate(twins, 1):
            twin._chains, twin._slot = tuple(each.twin() for each in self._chains), slot
        return twins

    def project_block(
        self, block: Block, x: Complex, detect: Detect, step: BlockStep, following: Block | None = None
    ) -> list[Any]:
        back = np.zeros_like(x)
        results = self.forward_adjoint(block.frame, x, detect, back)
        masks = self.setup.masks_on_grid
        power, peak = np.abs(masks[block.frame] / self.scale) ** 2, float(masks.powers.max()) / self.scale**2
        back *= step.relaxation / ((1 - step.damping) * power + step.floor(peak))
        x += back
        return results

    def parameter_step(self, name: str, gradient: np.ndarray, curvature: Any) -> np.ndarray:
        return next(each for each in self._chains if name in each.parameters).step(name, gradient, curvature)

    def with_terms(self, terms: Collection[str], gain: float) -> Model:
        return self._handed_to(self._nominal.with_terms(terms, gain))

    def terms(self, held_too: bool = False) -> list[str]:
        return self._nominal.terms(held_too)

    def _padded(self, padding: int) -> Model:
        return self._nominal._padded(padding)

    def solve_normal(self, values: Complex) -> None:
        self._nominal.solve_normal(values)

    def squared_row_norms(self) -> Real:
        return self._nominal.squared_row_norms()
