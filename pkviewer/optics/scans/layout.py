"""Where a scan's windows lie on the unknown, and all else that tells one kind of scan from another."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self, cast

import numpy as np

from pkviewer.engine.types import Complex, Flags, Real
from pkviewer.errors import InputError
from pkviewer.optics.geometry import NearField, Optics
from pkviewer.optics.grid import Grid
from pkviewer.optics.modality import Modality
from pkviewer.optics.orientation import Orientation
from pkviewer.optics.randomness import Stream, generator
from pkviewer.optics.scans.probes import near_field_probes, probe_from_shadows, usual_probes
from pkviewer.optics.scans.window import REACH
from pkviewer.optics.validation import size_text

_LEAST_DOSE = 0.05


@dataclass(frozen=True, eq=False)
class Layout:
    """A probe that is scanned over the object."""

    optics: Optics
    positions: Real
    """The nominal (row, column) of each window, in pixels of the unknown, from any origin."""
    frame_shape: tuple[int, ...]

    most_modes: ClassVar[int] = 3
    modality: ClassVar[Modality] = Modality.PTYCHOGRAPHY
    is_spectrum: ClassVar[bool] = False
    mask_name: ClassVar[str] = "probe"

    @cached_property
    def object_shape(self) -> tuple[int, ...]:
        spans = zip(np.ptp(self.positions, axis=0), self.frame_shape, strict=True)
        return tuple(math.ceil(span - 1e-3) + side for span, side in spans)

    @property
    def object_pixel(self) -> float | None:
        return self.optics.pixel

    @property
    def leeway(self) -> int:
        """How far a position may move when it is refined."""
        return max(8, min(self.frame_shape) // 8)

    @property
    def margin(self) -> int:
        return self.leeway + REACH + 1

    @cached_property
    def origin(self) -> Real:
        """The position of a window in the unknown's corner."""
        return self.positions.min(axis=0) - self.margin

    def corner(self, frame: int, position: Real) -> list[float]:
        """Of a frame's window on the unknown. No position can leave the margins."""
        leeway, axes = (
            self.leeway,
            zip(position.tolist(), self.positions[frame].tolist(), self.origin.tolist(), strict=True),
        )
        return [min(max(now, given - leeway), given + leeway) - origin for now, given, origin in axes]

    @cached_property
    def reach(self) -> Real:
        """1 where the mask may let light through."""
        return np.ones(self.frame_shape, np.float32)

    def transfer(self, distance: float) -> Complex | None:
        """Of free space, in the near field."""
        if not self.optics.is_near_field:
            return None
        return cast(NearField, self.optics).transfer(self.frame_shape, distance)

    @cached_property
    def grid(self) -> Grid:
        shape = tuple(side + 2 * self.margin for side in self.object_shape)
        return Grid(shape, (len(self.positions), *self.frame_shape), ((self.margin,) * 2,) * 2, fill="edge")

    def known(self, coverage: Real) -> Flags:
        """The object's pixels that got a fair part of the usual dose, which is given on the grid."""
        return self.grid.crop(is_well_lit(coverage))

    def resolved(self, plane: Complex, coverage: Real) -> Complex:
        """An object without the detail that no frame holds."""
        return plane

    def covered_part(self, plane: Complex) -> Complex:
        """Of a true object. Where it is larger than the scan, the positions count from its corner."""
        if (
            plane.shape != self.object_shape
            and (corner := self.positions.min(axis=0).round().astype(int)).min() >= 0
        ):
            plane = plane[corner[0] :, corner[1] :][: self.object_shape[0], : self.object_shape[1]]
        if plane.shape != self.object_shape:
            raise InputError(
                f"The true object does not hold the {size_text(self.object_shape)} pixels of the scan."
            )
        return plane.copy()

    def select(self, frames: Sequence[int]) -> Self:
        return replace(self, optics=self.optics.select(frames), positions=self.positions[list(frames)])

    def reoriented(self, orientation: Orientation) -> Self:
        pixel = np.array([getattr(self.optics, "pixel_aspect", 1.0), 1.0])
        return replace(self, positions=reoriented(self.positions * pixel, orientation) / pixel)

    def order(self, frames: np.ndarray) -> np.ndarray:
        """For Kaczmarz. Taken along the scan's own path, the frames would drag the mask with them."""
        return generator(0, Stream.ORDER).permutation(frames)

    def middle(self, frames: np.ndarray) -> np.ndarray:
        """These frames, from the middle of the scan outwards."""
        positions = self.positions[frames]
        return frames[np.argsort(np.hypot(*(positions - np.median(positions, axis=0)).T), kind="stable")]

    def mask_guesses(self, mean: Real, magnitudes: Real | None = None) -> list[Complex]:
        """Masks that are worth trying, the likeliest first, from the roots of the mean frame and of each."""
        if self.optics.is_near_field:
            return near_field_probes(mean, cast(NearField, self.optics))
        shadowed = [] if magnitudes is None else [probe_from_shadows(mean, magnitudes, self.positions)]
        return shadowed + usual_probes(mean)

    def dark_field_frames(self) -> list[int]:
        """Those that get no unscattered light."""
        return []

    def first_object(self, mask: Complex, magnitudes: Real) -> Complex:
        """A start on the grid, which may draw on the magnitudes of the middle frame."""
        return self.grid.embed(np.ones(self.object_shape, complex))


def reoriented(pairs: Real, orientation: Orientation) -> Real:
    steps = orientation.row_step, orientation.column_step
    return (pairs[:, ::-1] if orientation.transposes else pairs) * steps


def is_well_lit(coverage: Real) -> Flags:
    return coverage > _LEAST_DOSE * np.sum(coverage**2) / (coverage.sum() or 1)
