"""From a camera's stored counts to intensities, with NaN wherever a pixel is not valid."""

import numpy as np

from pkviewer.engine.types import Flags, Real
from pkviewer.errors import InputError
from pkviewer.experiments import guesses
from pkviewer.experiments.gamma import transfer_curve
from pkviewer.experiments.mosaic import mosaic_gains
from pkviewer.experiments.reading import Reading

# Larger values are not counts: detectors mark their gaps with them.
_BEYOND_ANY_COUNT = 2**31 - 1
# As a fraction of the mean. Dividing by a dimmer reference would give only noise.
_DIMMEST_REFERENCE = 0.02


class Camera:
    def __init__(self, reading: Reading, stored: np.ndarray, likely_dark: float | None) -> None:
        self._reading, self._experiment = reading, reading.experiment
        self.stored, self.count = stored, len(stored)
        self._always_marked = self._find_markers()
        self.saturation = reading.value("saturation", lambda: guesses.saturation(stored, self._always_marked))
        self._curve = transfer_curve(reading, stored)
        if reading.has("dark"):
            self._dark = self._mean_of("dark")
        else:
            self._dark = self._linear(np.asarray(reading.value("dark", lambda: likely_dark) or 0))
        self._gain = self._flat_gain()
        self._bad = self._bad_pixels()
        self._exposures = self._relative_exposures()
        self._beam = self._empty_beam() if reading.has("reference") else np.ones(self.count)
        # Dividing by a flat or a reference has removed any mosaic already.
        self._gain = self._gain * mosaic_gains(reading, stored, self.corrected)

    @property
    def keeps_counts(self) -> bool:
        """Whether preparing only moves pixels, so that the stored type can hold the result."""
        arithmetic = {"flat", "exposures", "binning", "values"}
        is_corrected = np.any(self._dark) or np.ndim(self._gain) or self._curve
        return not (is_corrected or arithmetic & self._experiment.changed().keys())

    def brightness(self) -> Real:
        """Each frame's total intensity, corrected for its exposure."""
        return np.array([np.nansum(self.corrected(index)) for index in range(self.count)])

    def corrected(self, index: int) -> Real:
        with np.errstate(all="ignore"):
            frame = self._intensity(self.stored[index], index) / self._beam[index]
        frame[~np.isfinite(frame) | self._marked(index) | self._saturated(index)] = np.nan
        return frame

    def _intensity(self, stored: np.ndarray, index: int) -> Real:
        with np.errstate(all="ignore"):
            frame = self._linear(stored)
            frame -= self._dark
            frame /= self._gain
            if self._experiment.values == "amplitude":
                frame *= abs(frame)
            frame /= self._exposures[index]
        return frame

    def clipped(self, index: int) -> Flags:
        """The pixels that are masked only because too much light fell on them."""
        is_count = self.stored[index] < np.float64(_BEYOND_ANY_COUNT)
        return self._saturated(index) & is_count & ~self._marked(index)

    def _marked(self, index: int) -> Flags:
        is_marked, stated = self._always_marked | self._bad[index], self._experiment.markers
        if stated is None and self.stored.dtype.itemsize >= 4:
            return is_marked | guesses.beyond_counting(self.stored[index])
        with np.errstate(all="ignore"):
            for marker in stated if isinstance(stated, tuple) else ():
                is_marked |= self.stored[index] == marker
        return is_marked

    def _saturated(self, index: int) -> Flags:
        if self.saturation == "none":
            return np.zeros(self.stored.shape[1:], bool)
        with np.errstate(all="ignore"):
            return self.stored[index] >= self.saturation

    def _find_markers(self) -> Flags:
        if self._experiment.markers is not None:
            return np.zeros(self.stored.shape[1:], bool)
        is_marked, values = guesses.marked_pixels(self.stored)
        if values:
            found = " or ".join(f"{value:.0f}" for value in values)
            self._reading.notes.append(
                f"{np.count_nonzero(is_marked):,} pixels hold {found} in every frame, as a detector marks "
                'its gaps, and are masked; markers = "none" keeps them.'
            )
        return is_marked

    def _linear(self, stored: np.ndarray) -> Real:
        return self._curve(stored) if self._curve else stored.astype(np.float64)

    def _mean_of(self, key: str) -> Real:
        planes = self._reading.beside_frames(key, self.stored)
        return sum(map(self._linear, planes), np.zeros(planes.shape[1:])) / len(planes)

    def _flat_gain(self) -> Real | float:
        if not self._reading.has("flat"):
            return 1.0
        response = self._mean_of("flat") - self._dark
        responds = np.isfinite(response) & (response > 0)
        if not responds.any():
            raise InputError("flat is nowhere brighter than dark; check that the two are not swapped.")
        return np.where(responds, response / response[responds].mean(), np.nan)

    def _empty_beam(self) -> Real:
        """The reference for each frame, with a mean of 1. Repeated sets of frames are averaged."""
        stored = self._reading.beside_frames("reference", self.stored)
        if len(stored) % self.count:
            raise InputError(
                f"reference has {len(stored)} frames, but the specimen has {self.count}; give one for each, "
                "taken at the same distance. One picture for all of them is a flat."
            )
        beam = np.zeros(self.stored.shape)
        for number, frame in enumerate(stored):
            is_clipped = self.saturation != "none" and frame >= self.saturation
            beam[number % self.count] += np.where(
                is_clipped, np.nan, self._intensity(frame, number % self.count)
            )
        if not (is_lit := np.isfinite(beam) & (beam > 0)).any():
            raise InputError("reference holds no light above the dark level; check reference and dark.")
        beam /= beam[is_lit].mean()
        return np.where(beam > _DIMMEST_REFERENCE, beam, np.nan)

    def _bad_pixels(self) -> np.ndarray:
        if not self._reading.has("bad_pixels"):
            return np.zeros(self.count, bool)
        maps = self._reading.beside_frames("bad_pixels", self.stored) != 0
        if len(maps) not in (1, self.count):
            raise InputError(
                f"bad_pixels has {len(maps)} maps for {self.count} frames; give one, or one each."
            )
        if (share := maps.mean()) > 0.5:
            self._reading.notes.append(f"bad_pixels marks {share:.0%} of the pixels: good pixels must be 0.")
        return np.broadcast_to(maps, self.stored.shape)

    def _relative_exposures(self) -> Real:
        exposures = self._experiment.exposures
        if not isinstance(exposures, tuple):
            return np.ones(self.count)
        if len(exposures) != self.count:
            raise InputError(f"There are {len(exposures)} exposures for {self.count} frames; give one each.")
        return np.array(exposures) / exposures[0]
