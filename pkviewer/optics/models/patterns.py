"""The nominal setup, w_l = P_l (d_l ⊙ x), on fused strips."""

import math
import threading
from collections import defaultdict
from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np

from pkviewer.engine import kernels, row_kernels
from pkviewer.engine.round_trip import OnLines, RoundTrip
from pkviewer.engine.types import Complex, Real
from pkviewer.optics.modality import Modality
from pkviewer.optics.model import Block, BlockStep, Detect, Model, ParameterGradients, Traits
from pkviewer.optics.models.chain import terms_of
from pkviewer.optics.setup import Setup

_DIM = 0.1
_for_each_thread, _making_trips = threading.local(), threading.Lock()


class PatternModel(Model):
    """Works in the precision of the arrays that it is given, for one caller at a time."""

    setup: Setup

    def __init__(self, setup: Setup) -> None:
        self.setup, self.grid, self.modality = setup, setup.grid, setup.modality
        self._masks = masks = setup.masks_on_grid
        self._optics, self.lit = setup.optics, masks.lit_without(setup.blank_frames)
        self.scale = math.sqrt(masks.coverage.sum() / np.count_nonzero(masks.lit) / len(masks))
        self._peak = float(masks.powers.max()) / self.scale**2
        self._prefetched: tuple[Complex, Block] | None = None
        self._by_precision: dict[np.dtype[Any], tuple[np.ndarray, Complex | None]] = {}
        self._trips: dict[np.dtype[Any], dict[int, RoundTrip]] = {}

    @cached_property
    def traits(self) -> Traits:
        powers = self._masks.powers / self._masks.powers.max()
        sampled = np.abs(self._masks.sample / self.scale) ** 2 / self._peak
        return Traits(
            is_image=min(self.shape) > 1,
            is_near_field=self._optics.is_near_field,
            is_smooth=self.modality is Modality.PUPIL or _is_smooth(self._masks.sample / self.scale),
            has_dim_pixels=bool(np.any((powers > 0) & (powers < _DIM))),
            powers=sampled[:, sampled.any(axis=0)],
            originals=self._originals(),
        )

    def forward_adjoint(
        self,
        frame: int,
        x: Complex,
        detect: Detect,
        out: Complex | None,
        gradients: ParameterGradients | None = None,
    ) -> list[Any]:
        propagation = self._borrowed_trip(x.dtype)
        propagation.depart(self._illuminating(frame, x))
        results = propagation.detect(frame, detect, departing=out is not None)
        if out is not None:
            propagation.arrive(self._adding(frame, out, 1.0, 0.0, 1.0))
        return results

    def project_block(
        self, block: Block, x: Complex, detect: Detect, step: BlockStep, following: Block | None = None
    ) -> list[Any]:
        propagation = self._round_trip(x.dtype)
        has_departed = (
            self._prefetched is not None and self._prefetched[0] is x and self._prefetched[1] == block
        )
        self._prefetched = None
        if not has_departed:
            propagation.depart(self._illuminating(block.frame, x))
        results = propagation.detect(block.frame, detect, departing=True)
        # For part of a pattern this is the paper's (1/d) F_Γ*: a right inverse, not the least-norm one.
        leave = self._adding(block.frame, x, step.relaxation, 1 - step.damping, step.floor(self._peak))
        if following is None:
            propagation.arrive(leave)
        else:  # the next block's transform begins while each strip of x is still in cache
            enter = self._illuminating(following.frame, x)
            propagation.arrive(lambda rows, lines: (leave(rows, lines), enter(rows, lines)), departing=True)
            self._prefetched = x, following
        return results

    def solve_normal(self, values: Complex) -> None:
        kernels.divide_pixels(self.scale**2, self._masks.coverage, values)

    def release(self) -> None:
        self._by_precision.clear()
        self._trips.clear()
        self._prefetched = None

    def update_rows(
        self, rows: np.ndarray, x: Complex, y: Real, relaxation: float, least: float | None
    ) -> float:
        masks, responses = self._row_factors
        return row_kernels.project_on_pattern_rows(masks, responses, rows, x, y, relaxation, least)

    def squared_row_norms(self) -> Real:
        frames = range(len(self._masks))
        return np.array([[np.mean(np.abs(self._masks[frame] / self.scale) ** 2)] for frame in frames])

    def terms(self, held_too: bool = False) -> list[str]:
        return terms_of(self.setup, self.traits, held_too)

    def with_terms(self, terms: Collection[str], gain: float) -> Model:
        if not terms and self.modality is not Modality.PLANES:
            return self
        # Exact data behind masks never need these, and start sooner without.
        from pkviewer.optics.models.calibrated import FarFieldModel, NearFieldModel, PlanesModel

        with_masks = NearFieldModel if self._optics.is_near_field else FarFieldModel
        kind = PlanesModel if self.modality is Modality.PLANES else with_masks
        return kind(self, terms, gain, self._borrowed_trip)

    def _borrowed_trip(self, dtype: np.dtype[Any], slot: int = 0) -> RoundTrip:
        """For other work than the next block, whose first transform is then lost."""
        self._prefetched = None
        return self._round_trip(dtype, slot)

    def _round_trip(self, dtype: np.dtype[Any], slot: int = 0) -> RoundTrip:
        """Each thread that takes whole frames has a slot."""
        with _making_trips:
            trips = self._trips.setdefault(dtype, {})
            if not trips:
                trips[0] = self._optics.round_trip(self.shape, dtype)
            if slot not in trips:
                trips[slot] = trips[0].twin()
        return trips[slot]

    def _padded(self, padding: int) -> Model:
        return self if padding == self.grid.padding else PatternModel(self.setup.with_padding(padding))

    def _illuminating(self, frame: int, x: Complex) -> OnLines:
        """lines ← d ⊙ x"""
        values, levels = self._in_precision(x.dtype)
        mask, scale = values[frame], self._round_trip(x.dtype).scale
        return lambda rows, lines: kernels.illuminate(
            mask[rows], levels, _spare(x.dtype), scale, x[rows], lines
        )

    def _adding(self, frame: int, x: Complex, relaxation: float, slope: float, floor: float) -> OnLines:
        """x += λ conj(d) ⊙ lines / (slope · |d|² + floor)"""
        values, levels = self._in_precision(x.dtype)
        mask, scale = values[frame], relaxation * self._round_trip(x.dtype).scale
        return lambda rows, lines: kernels.add_weighted(
            mask[rows], levels, _spare(x.dtype), scale, slope, floor, lines, x[rows]
        )

    def _originals(self) -> tuple[int, ...]:
        masks, alike, originals = self._masks, defaultdict[Any, list[int]](list), []
        for frame in range(len(masks)):
            distance = self._optics.distance(frame)
            candidates = alike[distance, _shape_of(masks[frame, self.shape[0] // 2])]
            repeated = (other for other in candidates if _shape_of(masks[other]) == _shape_of(masks[frame]))
            originals.append(next(repeated, frame))
            if originals[-1] == frame:
                candidates.append(frame)
        return tuple(originals)

    def _in_precision(self, dtype: np.dtype[Any]) -> tuple[np.ndarray, Complex | None]:
        """The scaled masks, for arrays of this type."""
        if dtype not in self._by_precision:
            values, levels = self._masks.values, self._masks.levels
            if levels is None:
                values = np.divide(values, self.scale, out=np.empty(values.shape, dtype), casting="same_kind")
            else:
                levels = (levels / self.scale).astype(dtype)
            self._by_precision[dtype] = values, levels
        return self._by_precision[dtype]

    @cached_property
    def _row_factors(self) -> tuple[Complex, Complex | None]:
        masks = self._masks[:] / self.scale
        if not self._optics.is_near_field:
            return masks, None
        point = np.zeros(self.shape, complex)
        point[0, 0] = 1
        clear = PatternModel(
            Setup(Modality.PLANES, self.setup.with_padding(0).optics, None, len(masks), self.shape)
        )
        return masks, np.stack([clear.field(frame, point) for frame in range(len(masks))])


def _spare(dtype: np.dtype[Any]) -> Complex:
    """This thread's small buffer for looking up a mask's codes."""
    buffers = vars(_for_each_thread)
    if dtype.char not in buffers:
        buffers[dtype.char] = np.empty(512, dtype)
    return buffers[dtype.char]


def _shape_of(mask: Complex) -> bytes:
    """The same for masks that differ only by a constant factor."""
    first = mask.flat[np.argmax(mask != 0)] or 1
    return (np.round(mask / first, 6) + 0j).tobytes()  # adding zero turns −0 into 0


def _is_smooth(rows: Complex) -> bool:
    """True of masks that are clear, or that vary gradually: not of random pixels, nor of random cells."""
    left, right = rows[..., :-1], rows[..., 1:]
    both_lit = (left != 0) & (right != 0)
    if np.all((rows == rows[0]) & ((rows == 0) | (rows == rows.flat[np.argmax(np.abs(rows))]))):
        return True
    changes = np.abs(left - right)[both_lit]
    return changes.size > 0 and np.mean(changes == 0) < 0.3 and bool(np.median(changes) < 0.7)
