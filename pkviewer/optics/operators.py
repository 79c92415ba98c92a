"""The protocol that every measurement model offers to the solvers.

An operator A maps an object to fields of shape (frames, lines, length): the *detector layout*, in which the
intensities are kept too. It is scaled so that A*A is about (m/n)·I, as the paper's start and step assume.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pkviewer.engine.types import Complex, Flags, Real

Detect = Callable[[slice, Complex], Any]
"""Reads or overwrites the fields on some lines of one frame."""


class Block(NamedTuple):
    """The measurements from `start` to `stop` of one frame, counted along the frame's rows."""

    frame: int
    start: int
    stop: int


class Step(NamedTuple):
    """A block update's relaxation λ and damping α: λ · conj(d) / ((1 − α)|d|² + α max|d|²)."""

    relaxation: float = 1.0
    damping: float = 0.0


@dataclass(frozen=True)
class Traits:
    """What a method may go by when it chooses its start and its steps."""

    is_matrix: bool = False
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


class Operator(ABC):
    shape: tuple[int, ...]
    """The unknown's shape."""
    detector_shape: tuple[int, ...]
    scale: float
    """The user's masks or matrix were divided by this."""
    lit: Flags
    """The unknowns that any measurement depends on."""

    @property
    @abstractmethod
    def traits(self) -> Traits: ...

    @abstractmethod
    def trip(self, frame: int, x: Complex | None, detect: Detect, out: Complex | None) -> list[Any]:
        """out += A_l* detect(A_l x), for one frame. Returns what the calls of `detect` returned.

        Without x, `detect` must fill the fields; without `out`, they are not propagated back.
        """

    @abstractmethod
    def solve_normal(self, values: Complex) -> None:
        """values ← (A*A)⁻¹ values"""

    @abstractmethod
    def blocks(self, size: int | None) -> list[Block]:
        """Consecutive blocks of `size` measurements, or of the size that suits the model."""

    @abstractmethod
    def update_block(
        self, block: Block, x: Complex, detect: Detect, step: Step, following: Block | None = None
    ) -> list[Any]:
        """x += λ A_Γ† detect(A_Γ x), where `detect` must zero any fields it is shown outside the block.

        `following` is a promise that this block is updated next, with x untouched meanwhile.
        """

    @abstractmethod
    def update_rows(
        self, rows: np.ndarray, x: Complex, y: Real, relaxation: float, least: float | None
    ) -> float:
        """Simple Kaczmarz on the given rows in turn. Returns their largest relative residual.

        `y` holds those rows' intensities. With `least`, x is kept real and at least that large.
        """

    @abstractmethod
    def squared_row_norms(self) -> Real:
        """‖a_r‖² for every row, broadcastable to (frames, measurements in a frame)."""

    def in_row_order(self, detected: np.ndarray) -> np.ndarray:
        """A view of frames in the detector layout, with their measurements in the user's order."""
        return detected

    def forward(self, x: Complex) -> Complex:
        """A x"""
        fields = np.empty(self.detector_shape, x.dtype)
        for frame, values in enumerate(fields):
            self.trip(frame, x, values.__setitem__, None)
        return fields

    def adjoint(self, fields: Complex) -> Complex:
        """A* fields"""
        x = np.zeros(self.shape, fields.dtype)
        for frame, values in enumerate(fields):
            self.trip(frame, None, _reader(values), x)
        return x

    def inverse(self, fields: Complex) -> Complex:
        """A† fields: the least-squares solution."""
        x = self.adjoint(fields)
        self.solve_normal(x)
        return x

    def _consecutive_blocks(self, size: int) -> list[Block]:
        frames, lines, length = self.detector_shape
        count = lines * length
        starts = range(0, count, size)
        return [Block(frame, start, min(start + size, count)) for frame in range(frames) for start in starts]


def _reader(values: Complex) -> Detect:
    return lambda span, lines: np.copyto(lines, values[span])
