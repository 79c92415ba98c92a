"""A setup with known, still masks: all that the model needs, and neither the frames nor the object."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

from pkviewer.optics.geometry import NearField, Optics, grid_shape
from pkviewer.optics.grid import Grid
from pkviewer.optics.masks import Masks
from pkviewer.optics.modality import Modality


@dataclass(frozen=True, eq=False)
class Setup:
    modality: Modality
    optics: Optics
    masks: Masks | None
    frame_count: int
    object_shape: tuple[int, ...]
    is_conjugate: bool = False
    """A higher grey level means less phase, so that level 0 lies at a whole turn."""
    blank_frames: frozenset[int] = frozenset()
    """Those with no valid pixel. They are predicted, and tell nothing of the setup."""

    @property
    def measured_frames(self) -> list[int]:
        return [frame for frame in range(self.frame_count) if frame not in self.blank_frames]

    @property
    def free_space(self) -> NearField:
        """The optics, for what only applies to the near field."""
        return cast(NearField, self.optics)

    @cached_property
    def grid(self) -> Grid:
        shape, is_near = grid_shape(self.optics, self.object_shape), self.optics.is_near_field
        return Grid(
            shape,
            (self.frame_count, *(shape if is_near else shape[::-1])),
            self.optics.margins(self.object_shape),
            fill="edge" if self.light_fills_margins else "constant",
            padding=self.free_space.padding if is_near else 0,
            is_transposed=not is_near,
        )

    @property
    def distances(self) -> list[float]:
        return [self.optics.distance(frame) for frame in range(self.frame_count)]

    @property
    def light_fills_margins(self) -> bool:
        """Without masks nothing stops light at the frame's edge, so the padding is unknown and not dark."""
        return self.modality is Modality.PLANES

    @cached_property
    def masks_on_grid(self) -> Masks:
        if self.light_fills_margins:
            return Masks.clear(self.frame_count, self.grid.shape)
        return (self.masks or Masks.clear(self.frame_count, self.object_shape)).padded(self.grid.margins)

    def with_padding(self, padding: int) -> "Setup":
        return replace(self, optics=replace(self.free_space, padding=padding))
