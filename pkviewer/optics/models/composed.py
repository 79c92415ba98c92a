"""A chain of parts as a model: the plain path, which alone has gradients for the bench's terms."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pkviewer.engine.types import Complex, Real
from pkviewer.optics.model import Block, Detect, Model, ParameterGradients, Step, Traits
from pkviewer.optics.models.part import Part
from pkviewer.optics.models.propagation import Transposition

if TYPE_CHECKING:
    from pkviewer.optics.models.patterns import PatternModel


class ComposedModel(Model):
    """It has the shapes, the traits and the normal matrix of the nominal model that it departs from."""

    def __init__(self, nominal: "PatternModel", parts: Sequence[Part]) -> None:
        self._nominal, self._parts = nominal, parts
        self.shape, self.detector_shape = nominal.shape, nominal.detector_shape
        self.scale, self.lit, self.bench = nominal.scale, nominal.lit, nominal.bench
        self.modality, self.margins, self.padding = nominal.modality, nominal.margins, nominal.padding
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
        if self.bench and frame in self.bench.blank_frames:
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

    def project_block(
        self, block: Block, x: Complex, detect: Detect, step: Step, following: Block | None = None
    ) -> list[Any]:
        back = np.zeros_like(x)
        results = self.forward_adjoint(block.frame, x, detect, back)
        self._nominal.weigh_update(block.frame, back, step)
        x += back
        return results

    def parameter_step(self, name: str, gradient: np.ndarray, curvature: Any) -> np.ndarray:
        return next(part for part in self._parts if name in part.parameters).step(name, gradient, curvature)

    def with_terms(self, terms: Collection[str], gain: float) -> Model:
        return self._handed_to(self._nominal.with_terms(terms, gain))

    def _handed_to(self, other: Model) -> Model:
        for name in other.parameters.keys() & self.parameters.keys():
            other.parameters[name][...] = self.parameters[name]
        return other

    def terms(self, held_too: bool = False) -> list[str]:
        return self._nominal.terms(held_too)

    def padded(self, padding: int) -> Model:
        return self._nominal.padded(padding)

    def solve_normal(self, values: Complex) -> None:
        self._nominal.solve_normal(values)

    def blocks(self, size: int | None) -> list[Block]:
        return self._nominal.blocks(size)

    def squared_row_norms(self) -> Real:
        return self._nominal.squared_row_norms()

    def to_grid(self, plane: Complex) -> Complex:
        return self._nominal.to_grid(plane)

    def in_row_order(self, detected: np.ndarray) -> np.ndarray:
        return self._nominal.in_row_order(detected)
