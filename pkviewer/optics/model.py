"""The protocol that every measurement model offers to the solvers.

A model A maps an unknown to fields, both laid out as its `Grid` says. It is scaled so that A*A is about
(m/n)·I, as the paper's start and step assume.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pkviewer.engine import vectors
from pkviewer.engine.types import Complex, Flags, Real, Work
from pkviewer.errors import InputError
from pkviewer.optics.grid import Grid
from pkviewer.optics.modality import Modality
from pkviewer.optics.setup import Setup

Detect = Callable[[slice, Complex], Any]
"""Reads or overwrites the fields on some lines of one frame."""

Parameters = dict[str, np.ndarray]
"""What is fitted beside the object, by name and in the setup's own units. "a.b" is a part of the term "a"."""


def term_of(parameter: str) -> str:
    return parameter.partition(".")[0]


class ParameterGradients(NamedTuple):
    """Sums over frames of how a loss depends on the named parameters."""

    values: Parameters
    """Half the loss's, like the object's. Only the names that it holds are wanted."""
    curvature: dict[str, Any] | None = None
    """If wanted: Σ|∂w/∂θ|², in whatever form the parameter's `parameter_step` takes it."""

    def add_curvature(self, name: str, value: Any) -> None:
        assert self.curvature is not None
        self.curvature[name] = self.curvature.get(name, 0) + value

    def add_for_frame(self, name: str, frame: int, gradient: Any, curvature: Any) -> None:
        """Of a parameter that has a value for each frame."""
        self.values[name][frame] += gradient
        if self.curvature is not None:
            self.curvature.setdefault(name, np.zeros_like(self.values[name]))[frame] += curvature

    def zeros_for(self, names: Iterable[str]) -> "ParameterGradients":
        """Empty sums for those of the names that are wanted."""
        values = {name: np.zeros_like(self.values[name]) for name in names if name in self.values}
        return ParameterGradients(values, None if self.curvature is None else {})

    def add(self, other: "ParameterGradients") -> None:
        for name, value in other.values.items():
            self.values[name] += value
        for name, value in (other.curvature or {}).items():
            self.add_curvature(name, value)


class Block(NamedTuple):
    """The measurements from `start` to `stop` of one frame, counted along the frame's rows."""

    frame: int
    start: int
    stop: int


class BlockStep(NamedTuple):
    """A block update's relaxation λ and damping α: λ · conj(d) / ((1 − α)|d|² + α max|d|²)."""

    relaxation: float = 1.0
    damping: float = 0.0

    def floor(self, peak: float) -> float:
        """α max|d|², but enough to keep 0/0 out where a mask is opaque, even in single precision."""
        return max(self.damping * peak, 1e-30)


@dataclass(frozen=True)
class Traits:
    """What a method may go by when it chooses its start and its steps."""

    is_real: bool = False
    """A real matrix, whose unknown is real too."""
    is_image: bool = False
    """Patterns in two dimensions."""
    is_near_field: bool = False
    is_smooth: bool = False
    """No masks, or smooth ones such as defocus: the frames are pictures, not speckle."""
    has_dim_pixels: bool = False
    """Some transmissions are too near zero to divide by."""
    powers: Real = field(default_factory=lambda: np.ones(1))
    """A sample of |d|² / max|d|² over the lit pixels."""
    originals: tuple[int, ...] = (0,)
    """For each frame, the first one with the same mask and distance: a repeat brings no new equations."""


class Model(ABC):
    modality: Modality
    grid: Grid
    scale: float
    """The user's masks or matrix were divided by this."""
    lit: Flags
    """The unknowns that any measurement depends on."""
    parameters: Mapping[str, np.ndarray] = {}
    """Solvers change them in place, like x."""
    setup: Setup | None = None
    """Where the masks are known and still."""
    weights: Real | None = None
    """How much each frame counts in a sum over them, if not all alike. The normal matrix has them too."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The unknown's."""
        return self.grid.shape

    @property
    @abstractmethod
    def traits(self) -> Traits: ...

    @abstractmethod
    def forward_adjoint(
        self,
        frame: int,
        x: Complex,
        detect: Detect,
        out: Complex | None,
        gradients: ParameterGradients | None = None,
    ) -> list[Any]:
        """out += A_l* detect(A_l x), for one frame. Returns what the calls of `detect` returned.

        Without `out`, the fields are not propagated back. With it, the parameters' gradients are added too.
        """

    def forward_adjoint_all(
        self,
        frames: Iterable[int],
        x: Complex,
        detector_of: Callable[[int], Detect],
        out: Complex | None,
        gradients: ParameterGradients | None = None,
    ) -> Work[list[Any]]:
        """`forward_adjoint` for each of some frames, which a model may have a quicker way to do."""
        results = []
        for frame in frames:
            results += self.forward_adjoint(frame, x, detector_of(frame), out, gradients)
            yield
        return results

    @abstractmethod
    def solve_normal(self, values: Complex) -> None:
        """values ← (A*A)⁻¹ values"""

    def blocks(self, size: int | None) -> list[Block]:
        """Consecutive blocks of `size` measurements, or of the size that suits the model."""
        count = math.prod(self.grid.detector_shape[1:])
        starts, frames = range(0, count, size or count), self.measured_frames()
        return [Block(frame, at, min(at + starts.step, count)) for frame in frames for at in starts]

    @abstractmethod
    def project_block(
        self, block: Block, x: Complex, detect: Detect, step: BlockStep, following: Block | None = None
    ) -> list[Any]:
        """x += λ A_Γ† detect(A_Γ x), where `detect` must zero any fields it is shown outside the block.

        `following` is a promise that this block is updated next, with x untouched meanwhile.
        """

    def update_rows(
        self, rows: np.ndarray, x: Complex, y: Real, relaxation: float, least: float | None
    ) -> float:
        """Simple Kaczmarz on the given rows in turn. Returns their largest relative residual.

        `y` holds those rows' intensities. With `least`, x is kept real and at least that large.
        """
        raise InputError("Simple Kaczmarz needs masks that are known and still; choose another method.")

    @abstractmethod
    def squared_row_norms(self) -> Real:
        """‖a_r‖² for every row, broadcastable to (frames, measurements in a frame)."""

    def noise_gain(self, x: Complex, usable: Flags) -> float | None:
        """‖δx‖ for independent changes of 1 in the magnitudes, if there is a closed form."""
        return None

    def terms(self, held_too: bool = False) -> list[str]:
        """The setup's terms that could be fitted, and perhaps also those that could only be given."""
        return []

    def with_terms(self, terms: Collection[str], gain: float) -> "Model":
        """The same setup with just these terms, each starting from a copy of its present value.

        The fields' intensities are `gain` times the user's.
        """
        return self

    def with_parameters(self, values: Mapping[str, np.ndarray], gain: float) -> "Model":
        """The model that stored parameters describe. One that does not suit this setup is left out."""
        model = self._padded(int(values.get("padding", self.grid.padding)))
        terms = set(map(term_of, values)) - {"padding", "surround"}
        model = model.with_terms(terms and terms & set(model.terms(held_too=True)), gain)
        for name, parameter in model.parameters.items():
            if name in values and np.shape(values[name]) == parameter.shape:
                parameter[...] = values[name]
        return model

    def stored_parameters(self, x: Complex) -> Parameters:
        """A copy of all that `with_parameters` and an estimate need, to go on from x in the user's units."""
        stored = {name: value.copy() for name, value in self.parameters.items()}
        if self.grid.padding:
            stored["padding"] = np.array(self.grid.padding)
            if self.setup and self.setup.light_fills_margins:
                stored["surround"] = x
        return stored

    def fix_gauge(self, x: Complex) -> None:  # noqa: B027
        """Fix, in place, whatever x and the parameters can trade without changing the frames."""

    def parameter_step(self, name: str, gradient: np.ndarray, curvature: Any) -> np.ndarray:
        """The gradient over the curvature, confined to the changes that the data can tell."""
        raise KeyError(name)

    def release(self) -> None:  # noqa: B027
        """Free the working buffers. They are made again if they are needed."""

    def _padded(self, padding: int) -> "Model":
        """The same setup, with room for light to cross the frames' edges."""
        return self

    def distance(self, x: Complex, other: Complex) -> float:
        """Relative to `other`, over what is lit, and without what no data could fix."""
        a, b = (self.grid.crop(each * self.lit).copy() for each in (x, other))
        return vectors.distance(a, b) / (vectors.norm(b) or 1.0)

    def measured_frames(self) -> Sequence[int]:
        """Those that are fitted. The others' intensities are never read."""
        return range(self.grid.detector_shape[0])

    def field(self, frame: int, x: Complex) -> Complex:
        """A_l x"""
        values = np.empty(self.grid.detector_shape[1:], x.dtype)
        self.forward_adjoint(frame, x, values.__setitem__, None)
        return values

    def _handed_to(self, other: "Model") -> "Model":
        """The other, with the values of the parameters that both have."""
        for name in other.parameters.keys() & self.parameters.keys():
            other.parameters[name][...] = self.parameters[name]
        return other
