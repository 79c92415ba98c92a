"""A stack of masks, kept at a byte per pixel where it has at most 256 distinct values."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from pkviewer.engine import threads
from pkviewer.engine.compiled import kernel
from pkviewer.engine.types import Complex, Flags, Real

# Transmission this far below the strongest, in intensity, lights nothing.
_DARK = 1e-12
_BANDS = 8


@dataclass(frozen=True, eq=False)
class Masks:
    values: np.ndarray
    """(L, H, W): uint8 codes into `levels`, or the complex transmissions if there are no levels."""
    levels: Complex | None = None

    @classmethod
    def from_array(cls, transmissions: np.ndarray) -> Self:
        transmissions = np.require(transmissions, np.complex128, ["C", "W"])
        bits, codes = transmissions.view(np.uint64), np.empty(transmissions.shape, np.uint8)
        levels, slots = np.empty(256, np.complex128), np.full(4096, -1, np.int16)

        def encode(frame: int, levels: Complex, slots: np.ndarray, count: int) -> int:
            return _encode(bits[frame].ravel(), codes[frame].ravel(), levels.view(np.uint64), slots, count)

        if not (count := encode(0, levels, slots, 0)):
            return cls(transmissions)
        # The others seldom bring new levels, so they are tried side by side, and done again if they do.
        counts = threads.each(
            lambda other: encode(1 + other, levels.copy(), slots.copy(), count), len(codes) - 1, codes[0].size
        )
        for frame in 1 + np.flatnonzero(np.array(counts) != count):
            if not (count := encode(int(frame), levels, slots, count)):
                return cls(transmissions)
        return cls(codes, levels[:count])

    @classmethod
    def clear(cls, frames: int, shape: tuple[int, ...]) -> Self:
        return cls(np.zeros((frames, *shape), np.uint8), np.ones(1, np.complex128))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one mask."""
        return self.values.shape[1:]

    def __getitem__(self, index: int | slice | tuple[int | slice, ...]) -> Complex:
        return self.values[index] if self.levels is None else self.levels[self.values[index]]

    def select(self, frames: list[int]) -> "Masks":
        return Masks(self.values[frames], self.levels)

    def padded(self, widths: tuple[tuple[int, int], ...]) -> "Masks":
        """Opaque beyond their edges."""
        if not np.any(widths):
            return self
        if self.levels is None or len(self.levels) == 256:
            return Masks(np.pad(self[:], ((0, 0), *widths)))
        codes = np.pad(self.values, ((0, 0), *widths), constant_values=len(self.levels))
        return Masks(codes, np.append(self.levels, 0))

    @cached_property
    def coverage(self) -> Real:
        """Σ|d|² over the masks, and exactly zero where no mask lets light through."""
        total = np.zeros(self.shape)

        def add_band(band: int) -> None:
            rows = slice(band * len(total) // _BANDS, (band + 1) * len(total) // _BANDS)
            for mask in self.values:
                _add_power(mask[rows], self.levels, total[rows])

        threads.each(add_band, _BANDS, total.size)
        total[total <= _DARK * total.max()] = 0
        return total

    @cached_property
    def lit(self) -> Flags:
        return self.coverage > 0

    def lit_without(self, frames: Collection[int]) -> Flags:
        """The pixels that some other frame's mask lights."""
        if not frames or self.powers.min():
            return self.lit
        if (key := frozenset(frames)) not in self._lit_without:
            self._lit_without[key] = self.select([each for each in range(len(self)) if each not in key]).lit
        return self._lit_without[key]

    @cached_property
    def _lit_without(self) -> dict[frozenset[int], Flags]:
        return {}

    @cached_property
    def lit_box(self) -> tuple[slice, ...]:
        spans = (np.flatnonzero(self.lit.any(axis=axis)) for axis in (1, 0))
        return tuple(slice(int(span[0]), int(span[-1]) + 1) for span in spans)

    @cached_property
    def powers(self) -> Real:
        """The values that |d|² takes; for masks of many values, its extremes in each mask."""
        if self.levels is not None:
            return np.abs(self.levels) ** 2
        extremes = []
        for mask in self.values:
            power = np.abs(mask) ** 2
            extremes += [power.max(), power.min(), power.min(where=power > 0, initial=power.max())]
        return np.array(extremes)

    @cached_property
    def sample(self) -> Complex:
        """Some whole rows of some masks: enough for their statistics."""
        rows = np.flatnonzero(self.lit.any(axis=1))
        values = self.values[:: max(1, len(self) // 8), rows[len(rows) // 12 :: max(1, len(rows) // 6)]]
        return values if self.levels is None else self.levels[values]


@kernel
def _add_power(mask: np.ndarray, levels: Complex | None, total: Real) -> None:
    mask, total = mask.flat, total.flat
    for i in range(len(total)):
        d = np.complex128(mask[i]) if levels is None else levels[mask[i]]
        total[i] += d.real * d.real + d.imag * d.imag


@kernel
def _encode(
    bits: np.ndarray, codes: np.ndarray, level_bits: np.ndarray, slots: np.ndarray, count: int
) -> int:
    """Fill the codes, adding to `count` levels and their hash table. Returns the new count, or 0 past 256.

    `numpy.unique` sorts, which would take as long as the reconstruction.
    """
    for i in range(codes.size):
        re, im = bits[2 * i], bits[2 * i + 1]
        mixed = (re ^ (re >> np.uint64(29)) ^ (im >> np.uint64(7))) * np.uint64(0x9E3779B97F4A7C15)
        slot = np.int64(mixed >> np.uint64(52))
        code = slots[slot]
        while code >= 0 and (level_bits[2 * code] != re or level_bits[2 * code + 1] != im):
            slot = (slot + 1) % slots.size
            code = slots[slot]
        if code < 0:
            if count == 256:
                return 0
            level_bits[2 * count], level_bits[2 * count + 1] = re, im
            slots[slot] = count
            count += 1
        codes[i] = slots[slot]
    return count
