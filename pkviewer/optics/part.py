"""What every part of the model offers."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pkviewer.engine import kernels
from pkviewer.engine.types import Complex, Real
from pkviewer.optics.model import Detect, ParameterGradients


class Part(ABC):
    """One step of the forward model. `adjoint` and `add_gradients` concern the last call of `forward`.

    A part keeps the precision of its fields, and never changes an array that it is given.
    """

    parameters: Mapping[str, np.ndarray] = {}
    is_pointwise = False
    """It acts on each pixel by itself, so it may be given a strip of a frame."""

    @abstractmethod
    def forward(self, frame: int, field: Complex) -> Complex: ...

    @abstractmethod
    def adjoint(self, returned: Complex) -> Complex: ...

    def add_adjoint(self, returned: Complex, out: Complex) -> None:
        out += self.adjoint(returned)

    def add_gradients(self, returned: Complex, gradients: ParameterGradients) -> None:
        """For each parameter θ, add Re⟨∂forward/∂θ, returned⟩ and, if it is wanted, ‖∂forward/∂θ‖²."""
        raise NotImplementedError

    def step(self, name: str, gradient: np.ndarray, curvature: Any) -> np.ndarray:
        return gradient / np.where(curvature > 0, curvature, np.inf)


class Chain:
    """Parts, one after another. It serves one thread at a time."""

    def __init__(self, parts: Iterable[Part]) -> None:
        self.parts = list(parts)
        self.parameters = {name: value for part in self.parts for name, value in part.parameters.items()}

    def twin(self) -> "Chain":
        """For another thread. It shares the parameters, and nothing that a part remembers."""
        return Chain(map(copy.copy, self.parts))

    def forward(self, frame: int, field: Complex) -> Complex:
        for part in self.parts:
            field = part.forward(frame, field)
        return field

    def adjoint(
        self, returned: Complex, gradients: ParameterGradients | None, out: Complex | None = None
    ) -> Complex:
        """Also adds the gradients that are wanted. With `out`, the result is added to that."""
        for part in reversed(self.parts):
            if gradients and not gradients.values.keys().isdisjoint(part.parameters):
                part.add_gradients(returned, gradients)
            if out is not None and part is self.parts[0]:
                part.add_adjoint(returned, out)
                return out
            returned = part.adjoint(returned)
        if out is not None:
            out += returned
        return returned

    def before(
        self, detect: Detect, frame: int, gradients: ParameterGradients | None, returns: bool = True
    ) -> Detect:
        """A detector that sees the fields through these parts, and answers through their adjoints."""

        def detect_through(span: slice, fields: Complex) -> Any:
            seen = kernels.copy(self.forward(frame, fields))  # the last part may still need its own
            result = detect(span, seen)
            if returns:
                kernels.copy(self.adjoint(seen, gradients), fields)
            return result

        return detect_through if self.parts else detect

    def step(self, name: str, gradient: np.ndarray, curvature: Any) -> np.ndarray:
        return next(part for part in self.parts if name in part.parameters).step(name, gradient, curvature)


class Screen(Part):
    """A part that multiplies the field by something."""

    @abstractmethod
    def factor(self, frame: int, dtype: np.dtype[Any]) -> Complex: ...

    def forward(self, frame: int, field: Complex) -> Complex:
        self.arrived, self._factor = field, self.factor(frame, field.dtype)
        kernels.product(field, self._factor, left := np.empty_like(self._factor))
        return left

    def adjoint(self, returned: Complex) -> Complex:
        return returned * self._factor.conj()

    def add_adjoint(self, returned: Complex, out: Complex) -> None:
        kernels.add_product(returned, self._factor, out)


def power(field: Complex) -> Real:
    return field.real**2 + field.imag**2


def step_within(basis: Real, gradient: Real, curvature: Real) -> Real:
    """Newton's step among the combinations of `basis`'s columns, for a diagonal curvature."""
    normal = basis.T @ (curvature[:, None] * basis)
    return basis @ (np.linalg.pinv(normal, 1e-8, hermitian=True) @ (basis.T @ gradient))


def step_keeping_mean(gradient: Real, curvature: Real) -> Real:
    """Newton's step for each frame, less what they have in common: that belongs to the object."""
    inverse = 1 / np.where(curvature > 0, curvature, np.inf)
    is_one_frame = np.count_nonzero(inverse.reshape(len(inverse), -1).any(axis=1)) == 1
    if is_one_frame:  # as when a term is screened on a large frame
        return gradient * inverse
    common = np.sum(gradient * inverse, axis=0) / np.maximum(inverse.sum(axis=0), 1e-300)
    return (gradient - common) * inverse
