"""A chain of parts as a model: the plain path, which alone has gradients for the setup's terms."""

import copy
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np

from pkviewer.engine import threads
from pkviewer.engine.types import Complex, Real, Work
from pkviewer.optics.model import Block, Detect, Model, ParameterGradients, Step, Traits
from pkviewer.optics.models.propagation import Transposition
from pkviewer.optics.part import Part
from pkviewer.optics.setup import Setup

# Each holds about ten arrays of a frame's size.
_MOST_THREADS = 4


class ComposedModel(Model):
    """It has the shapes, the traits and the normal matrix of the nominal model that it departs from."""

    setup: Setup

    def __init__(self, nominal: Model, parts: Sequence[Part]) -> None:
        assert nominal.setup is not None
        self._nominal, self._parts = nominal, parts
        self.modality, self.setup, self.grid = nominal.modality, nominal.setup, nominal.grid
        self.scale, self.lit = nominal.scale, nominal.lit
        self.parameters = {name: value for part in parts for name, value in part.parameters.items()}

    @property
    def traits(self) -> Traits:
        return self._nominal.traits

    def forward_adjoint(
        self,
        frame: int,
        x: Complex | None,
        detect: Detect,
        out: Complex | None,
        gradients: ParameterGradients | None = None,
    ) -> list[Any]:
        if frame in self.setup.blank_frames:
            gradients = None  # with a curvature, it would take up what the other frames' terms have in common
        field = np.zeros_like(out) if x is None else x
        for part in self._parts:
            field = part.forward(frame, field)
        if not isinstance(self._parts[-1], Transposition):  # any other may still need its own
            field = field.copy()
        result = detect(slice(0, len(field)), field)
        if out is not None:
            for part in reversed(self._parts):
                if gradients and not gradients.values.keys().isdisjoint(part.parameters):
                    part.add_gradients(field, gradients)
                if part is self._parts[0]:
                    part.add_adjoint(field, out)
                else:
                    field = part.adjoint(field)
        return [result]

    def forward_adjoint_all(
        self,
        frames: Iterable[int],
        x: Complex,
        detector_of: Callable[[int], Detect],
        out: Complex | None,
        gradients: ParameterGradients | None = None,
    ) -> Work[list[Any]]:
        """The parts work on whole arrays, so threads share the frames: each has its own parts and sums."""
        frames, results = list(frames), list[Any]()
        count = min(threads.thread_count(), _MOST_THREADS) if x.size >= threads.SMALLEST_WORTH_THREADS else 1
        twins = [self, *self._twins[: count - 1]]
        outs = [out, *(None if out is None else np.zeros_like(out) for _ in twins[1:])]
        sums = [gradients, *(gradients and gradients.zeros_for(self.parameters) for _ in twins[1:])]

        def work(some: list[int], slot: int) -> list[Any]:
            return twins[slot].forward_adjoint(some[slot], x, detector_of(some[slot]), outs[slot], sums[slot])

        for first in range(0, len(frames), count):
            some = frames[first : first + count]
            results += chain.from_iterable(threads.each(partial(work, some), len(some), x.size))
            yield
        for own_out, own_sums in zip(outs[1:], sums[1:], strict=True):
            if out is not None:
                out += own_out
            if gradients and own_sums:
                gradients.add(own_sums)
        return results

    @cached_property
    def _twins(self) -> list["ComposedModel"]:
        """They share the parameters, and nothing that a part remembers."""
        twins = [copy.copy(self) for _ in range(_MOST_THREADS - 1)]
        for twin in twins:
            twin._parts = [copy.copy(part) for part in self._parts]
        return twins

    def project_block(
        self, block: Block, x: Complex, detect: Detect, step: Step, following: Block | None = None
    ) -> list[Any]:
        back = np.zeros_like(x)
        results = self.forward_adjoint(block.frame, x, detect, back)
        masks = self.setup.masks_on_grid
        power, peak = np.abs(masks[block.frame] / self.scale) ** 2, float(masks.powers.max()) / self.scale**2
        back *= step.relaxation / ((1 - step.damping) * power + step.floor(peak))
        x += back
        return results

    def parameter_step(self, name: str, gradient: np.ndarray, curvature: Any) -> np.ndarray:
        return next(part for part in self._parts if name in part.parameters).step(name, gradient, curvature)

    def with_terms(self, terms: Collection[str], gain: float) -> Model:
        return self._handed_to(self._nominal.with_terms(terms, gain))

    def terms(self, held_too: bool = False) -> list[str]:
        return self._nominal.terms(held_too)

    def _padded(self, padding: int) -> Model:
        return self._nominal._padded(padding)

    def solve_normal(self, values: Complex) -> None:
        self._nominal.solve_normal(values)

    def blocks(self, size: int | None) -> list[Block]:
        return self._nominal.blocks(size)

    def squared_row_norms(self) -> Real:
        return self._nominal.squared_row_norms()
