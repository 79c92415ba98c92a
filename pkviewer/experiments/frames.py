"""From stored counts to intensities about the optical axis, with NaN wherever a pixel is not valid."""

from functools import cached_property, reduce

import numpy as np

from pkviewer import memory
from pkviewer.engine.types import Flags, Real
from pkviewer.errors import InputError
from pkviewer.experiments import beads, centring, equalising, guesses, markers, resampling
from pkviewer.experiments.distances import frame_distances
from pkviewer.experiments.reading import MEMORY_ADVICE, Reading
from pkviewer.optics.orientation import ORIENTATIONS
from pkviewer.optics.validation import size_text

_FRAMES_ENOUGH_FOR_CENTRE = 32
_BYTES_A_WORKING_PIXEL = 64
# No pixel counts this far: detectors mark their gaps with such values.
_BEYOND_ANY_COUNT = 2**31 - 1


class Frames:
    def __init__(self, reading: Reading) -> None:
        self._reading, self._experiment = reading, reading.experiment
        self.stored = reading.frames()
        self.count = len(self.stored)
        self.kept = self._kept()
        """The frames that are not left out, counted from 0."""
        background = beads.background(self.stored) if self._experiment.mask_kind == "defocus" else None
        crop = reading.stated("crop", lambda: self._crop_about_bead() if background else None)
        self._crop: tuple[int, int] | None = None if crop == "whole" else crop
        largest = max(self.stored[0].size, np.prod(self._crop or 0))
        memory.require(_BYTES_A_WORKING_PIXEL * float(largest), "Preparing one frame", MEMORY_ADVICE)
        self._orientation = ORIENTATIONS[self._experiment.orientation]
        self._always_marked = self._find_markers()
        self._saturation = reading.stated(
            "saturation", lambda: guesses.saturation(self.stored, self._always_marked)
        )
        self._dark = (
            self._mean_of("dark")
            if reading.has("dark")
            else reading.stated("dark", lambda: background) or 0.0
        )
        self._gain = self._flat_gain()
        self._bad = self._bad_pixels()
        self._exposures = self._relative_exposures()
        self._centre, self._is_periodic = self._find_centre()
        self._window = self._window_shape()
        self.shape = tuple(side // self._experiment.binning for side in self._window)
        """Of a frame once it is turned, cropped and binned."""

    @property
    def keeps_counts(self) -> bool:
        """Whether preparing only moves pixels, so that the stored type can hold the result."""
        arithmetic = {"flat", "exposures", "binning", "values"}
        return not (np.any(self._dark) or arithmetic & self._experiment.changed().keys())

    @property
    def centre_could_be_swapped(self) -> bool:
        """Whether the middle and the corner are two readings of one whole period of the pattern."""
        is_whole = self._crop is None and not self._experiment.focal_length
        return is_whole and self._experiment.propagation == "far" and self._reading.has("masks")

    def recentre(self) -> None:
        """After the guess of the centre has been changed."""
        self._centre, self._is_periodic = self._find_centre()

    def brightness(self) -> Real:
        """Of every frame, for its exposure."""
        return np.array([np.nansum(self._corrected(index)) for index in range(self.count)])

    def prepared(self, index: int, clipped_level: float | None = None) -> Real:
        """One frame, with the optical axis at [H // 2, W // 2]. Clipped pixels take the level, if given."""
        binning, window = self._experiment.binning, self._window
        # In the far field, blocks that are off the axis by a part of a pixel would tilt the phase.
        is_about_axis = binning > 1 and self._experiment.propagation == "far"
        if is_about_axis:
            window = tuple(2 * (side // 2 * binning + binning // 2 + 1) + 1 for side in self.shape)
        frame = self._about_axis(index, window, clipped_level)
        if is_about_axis:
            return resampling.binned_about_middle(frame, binning, self.shape)
        return resampling.binned(frame, binning)

    def clipped_levels(self) -> dict[int, float]:
        """For each frame that has clipped pixels, an estimate of their mean."""
        if self._saturation == "none":
            return {}
        counts = {index: int(np.isinf(self._camera_values(index)).sum()) for index in self.kept}
        return equalising.clipped_levels(counts, self._camera_values) if any(counts.values()) else {}

    def _camera_values(self, index: int) -> Real:
        frame = self._about_axis(index, self._window, np.inf)
        return frame[~np.isnan(frame)]

    @cached_property
    def _always_clipped(self) -> Flags:
        """Stuck pixels, say. Every frame lacks them alike, so they favour none."""
        return reduce(np.logical_and, map(self._clipped, self.kept))

    def _about_axis(self, index: int, shape: tuple[int, ...], clipped_level: float | None) -> Real:
        stored = self._corrected(index)
        if clipped_level is not None:
            stored[self._clipped(index) & ~self._always_clipped] = clipped_level
        frame = resampling.window(self._orientation.applied(stored), self._centre, shape, self._is_periodic)
        if (radius := self._experiment.beam_stop) is not None:
            frame[resampling.disc(frame.shape, radius)] = np.nan
        return frame

    def _corrected(self, index: int) -> Real:
        stored = self.stored[index]
        with np.errstate(all="ignore"):
            frame = (stored.astype(np.float64) - self._dark) / self._gain
            if self._experiment.values == "amplitude":
                frame *= abs(frame)
            frame /= self._exposures[index]
        frame[~np.isfinite(frame) | self._marked(index) | self._saturated(index)] = np.nan
        return frame

    def _marked(self, index: int) -> Flags:
        is_marked, stated = self._always_marked | self._bad[index], self._experiment.markers
        if stated is None and self.stored.dtype.itemsize >= 4:
            return is_marked | markers.beyond_counting(self.stored[index])
        with np.errstate(all="ignore"):
            for marker in stated if isinstance(stated, tuple) else ():
                is_marked |= self.stored[index] == marker
        return is_marked

    def _find_markers(self) -> Flags:
        if self._experiment.markers is not None:
            return np.zeros(self.stored.shape[1:], bool)
        is_marked, values = markers.marked_pixels(self.stored)
        if values:
            found = " or ".join(f"{value:.0f}" for value in values)
            self._reading.notes.append(
                f"{np.count_nonzero(is_marked):,} pixels hold {found} in every frame, as a detector marks "
                'its gaps, and are left free; markers = "none" keeps them.'
            )
        return is_marked

    def _crop_about_bead(self) -> tuple[int, int] | None:
        """Where most of the frame holds only noise, which a fit would take for light."""
        experiment = self._experiment
        if not (experiment.aperture and experiment.wavelength and experiment.camera_pixel):
            return None
        distances = frame_distances(self._reading, self.count)
        focus = distances[beads.sharpest(self.stored)]
        defocus = max(abs(distances[index] - focus) for index in self.kept)
        optics = (
            experiment.aperture,
            experiment.refractive_index,
            experiment.wavelength,
            experiment.camera_pixel,
        )
        side = beads.cone_side(defocus, *optics)
        return (side, side) if side and 2 * side <= min(self.stored.shape[1:]) else None

    def _saturated(self, index: int) -> Flags:
        if self._saturation == "none":
            return np.zeros(self.stored.shape[1:], bool)
        with np.errstate(all="ignore"):
            return self.stored[index] >= self._saturation

    def _clipped(self, index: int) -> Flags:
        """The pixels that are left free only because too much light fell on them."""
        is_count = self.stored[index] < np.float64(_BEYOND_ANY_COUNT)
        return self._saturated(index) & is_count & ~self._marked(index)

    def _kept(self) -> list[int]:
        left_out = self._experiment.leave_out or ()
        if max(left_out, default=0) > self.count:
            raise InputError(
                f"leave_out names frame {max(left_out)}, but there are {self.count} frames; count from 1."
            )
        if not (kept := [index for index in range(self.count) if index + 1 not in left_out]):
            raise InputError(f"leave_out names all {self.count} frames; keep at least one.")
        return kept

    def _mean_of(self, key: str) -> Real:
        return self._reading.beside_frames(key, self.stored).mean(axis=0, dtype=np.float64)

    def _flat_gain(self) -> Real | float:
        if not self._reading.has("flat"):
            return 1.0
        response = self._mean_of("flat") - self._dark
        responds = np.isfinite(response) & (response > 0)
        if not responds.any():
            raise InputError("flat is nowhere brighter than dark; check that the two are not swapped.")
        return np.where(responds, response / response[responds].mean(), np.nan)

    def _bad_pixels(self) -> np.ndarray:
        if not self._reading.has("bad_pixels"):
            return np.zeros(self.count, bool)
        maps = self._reading.beside_frames("bad_pixels", self.stored) != 0
        if len(maps) not in (1, self.count):
            raise InputError(
                f"bad_pixels has {len(maps)} maps for {self.count} frames; give one, or one each."
            )
        if (share := maps.mean()) > 0.5:
            self._reading.notes.append(
                f"bad_pixels marks {share:.0%} of the pixels: it is 0 that means good."
            )
        return np.broadcast_to(maps, self.stored.shape)

    def _relative_exposures(self) -> Real:
        exposures = self._experiment.exposures
        if not isinstance(exposures, tuple):
            return np.ones(self.count)
        if len(exposures) != self.count:
            raise InputError(f"There are {len(exposures)} exposures for {self.count} frames; give one each.")
        return np.array(exposures) / exposures[0]

    def _find_centre(self) -> tuple[tuple[int, ...], bool]:
        """Its place in the turned frame, and whether the frame is one period of a pattern that repeats."""
        experiment, stored_shape = self._experiment, self.stored.shape[1:]
        centre = self._reading.stated("centre", self._guess_centre)
        if centre == "brightest":
            centre = centring.brightest(self._mean_frame(), experiment.beam_stop)
        if centre == "corner":
            return (0, 0), True
        if centre == "middle":
            place = tuple(side // 2 for side in self._turned_shape)
        elif centre[0] < stored_shape[0] and centre[1] < stored_shape[1]:
            place = self._orientation.moved(centre, stored_shape)
        else:
            raise InputError(
                f"centre is at row {centre[0]}, column {centre[1]}, but the frames are "
                f"{size_text(stored_shape)}; give a pixel within them."
            )
        is_whole = self._crop is None and "focal_length" not in experiment.changed()
        return place, experiment.propagation == "far" and is_whole

    def _guess_centre(self) -> tuple[int, int] | str:
        experiment = self._experiment
        if experiment.propagation == "near":
            return "middle"
        if experiment.mask_kind == "defocus":
            return centring.brightest(self._mean_frame(), experiment.beam_stop)
        is_from_camera = self._reading.references["frames"].holds_pictures or self.stored.dtype.kind in "iu"
        return centring.middle_or_corner(
            self._mean_frame(), is_from_camera or bool(experiment.focal_length), experiment.beam_stop
        )

    def _mean_frame(self) -> Real:
        """Of valid pixels. Saturated ones count as bright, since the centre is the first to saturate."""
        total, counts = np.zeros(self.stored.shape[1:]), np.zeros(self.stored.shape[1:], int)
        for index in self.kept[:: max(1, len(self.kept) // _FRAMES_ENOUGH_FOR_CENTRE)]:
            frame = self._corrected(index)
            frame[self._clipped(index)] = np.nanmax(frame, initial=0)
            total += np.nan_to_num(frame)
            counts += ~np.isnan(frame)
        return np.where(counts, total / np.maximum(counts, 1), np.nan)

    @property
    def _turned_shape(self) -> tuple[int, ...]:
        return self._orientation.applied(self.stored).shape[1:]

    def _window_shape(self) -> tuple[int, ...]:
        binning, shape = self._experiment.binning, self._crop or self._turned_shape
        if self._crop is None and "focal_length" in self._experiment.changed():
            # Room for the whole sensor, however far the axis is from its middle.
            reaches = zip(self._centre, shape, strict=True)
            shape = shape if self._is_periodic else tuple(2 * max(at, side - at) for at, side in reaches)
        if binning > min(shape):
            raise InputError(f"Frames of {size_text(shape)} cannot be binned by {binning}; bin them less.")
        return tuple(side - side % binning for side in shape)
