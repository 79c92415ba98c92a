"""Each frame turned, cropped and binned about the optical axis, with NaN wherever a pixel is not valid."""

from functools import cached_property, reduce

import numpy as np

from pkviewer import memory
from pkviewer.engine.binning import binned
from pkviewer.engine.types import Flags, Real
from pkviewer.errors import InputError
from pkviewer.experiments import centring, equalising, guesses, resampling
from pkviewer.experiments.camera import Camera
from pkviewer.experiments.reading import MEMORY_ADVICE, Reading
from pkviewer.optics.camera.geometry import turn_of
from pkviewer.optics.orientation import ORIENTATIONS
from pkviewer.optics.validation import size_text

_FRAMES_ENOUGH_FOR_CENTRE = 32
_BYTES_PER_WORKING_PIXEL = 64


class Frames:
    def __init__(self, reading: Reading) -> None:
        self._reading, self._experiment = reading, reading.experiment
        stored = reading.frames()
        self.count = len(stored)
        self.kept = self._kept()
        """The frames that are not left out, counted from 0."""
        likely = guesses.bead_guesses(stored) if self._experiment.mask_kind == "defocus" else {}
        crop = reading.value("crop", lambda: likely.get("crop"))
        self._crop: tuple[int, int] | None = None if crop == "whole" else crop
        largest = max(stored[0].size, np.prod(self._crop or 0))
        memory.require(_BYTES_PER_WORKING_PIXEL * float(largest), "Preparing one frame", MEMORY_ADVICE)
        self.camera = Camera(reading, stored, likely.get("dark"))
        self._orientation = ORIENTATIONS[self._experiment.orientation]
        self._centre, self._is_periodic = self._find_centre()
        self._window = self._window_shape()
        self.shape = tuple(side // self._experiment.binning for side in self._window)
        """Of a frame once it is turned, cropped and binned."""

    @property
    def centre_could_be_swapped(self) -> bool:
        """Whether the middle and the corner are two readings of one whole period of the pattern."""
        is_whole = self._crop is None and not self._experiment.focal_length
        return is_whole and self._experiment.propagation == "far" and self._reading.has("masks")

    @property
    def stored_centre(self) -> Real:
        """The optical axis as a row and a column of the stored frame."""
        turn = turn_of(self._orientation)
        return turn @ self._centre + (turn.sum(axis=1) < 0) * (np.array(self.camera.stored.shape[1:]) - 1)

    def recentre(self) -> None:
        """After the guess of the centre has been changed."""
        self._centre, self._is_periodic = self._find_centre()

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
        return binned(frame, binning) if binning > 1 else frame

    def clipped_levels(self) -> dict[int, float]:
        """For each frame that has clipped pixels, an estimate of their mean."""
        if self.camera.saturation == "none":
            return {}
        counts = {index: int(np.isinf(self._camera_values(index)).sum()) for index in self.kept}
        return equalising.clipped_levels(counts, self._camera_values) if any(counts.values()) else {}

    def _camera_values(self, index: int) -> Real:
        frame = self._about_axis(index, self._window, np.inf)
        return frame[~np.isnan(frame)]

    @cached_property
    def _always_clipped(self) -> Flags:
        """Such as stuck pixels. They are masked in every frame, so they bias no frame's mean."""
        return reduce(np.logical_and, map(self.camera.clipped, self.kept))

    def _about_axis(self, index: int, shape: tuple[int, ...], clipped_level: float | None) -> Real:
        stored = self.camera.corrected(index)
        if clipped_level is not None:
            stored[self.camera.clipped(index) & ~self._always_clipped] = clipped_level
        frame = resampling.window(self._orientation.applied(stored), self._centre, shape, self._is_periodic)
        if (radius := self._experiment.beam_stop) is not None:
            frame[resampling.disc(frame.shape, radius)] = np.nan
        return frame

    def _kept(self) -> list[int]:
        left_out = self._experiment.leave_out if isinstance(self._experiment.leave_out, tuple) else ()
        if max(left_out, default=0) > self.count:
            raise InputError(
                f"leave_out names frame {max(left_out)}, but there are {self.count} frames; count from 1."
            )
        if not (kept := [index for index in range(self.count) if index + 1 not in left_out]):
            raise InputError(f"leave_out names all {self.count} frames; keep at least one.")
        return kept

    def _find_centre(self) -> tuple[tuple[int, ...], bool]:
        """Its place in the turned frame, and whether the frame is one period of a pattern that repeats."""
        experiment, stored_shape = self._experiment, self.camera.stored.shape[1:]
        centre = self._reading.value("centre", self._guess_centre)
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
        is_from_camera = (
            self._reading.references["frames"].holds_pictures or self.camera.stored.dtype.kind in "iu"
        )
        return centring.middle_or_corner(
            self._mean_frame(), is_from_camera or bool(experiment.focal_length), experiment.beam_stop
        )

    def _mean_frame(self) -> Real:
        """Of valid pixels. Saturated ones count as bright, since the centre is the first to saturate."""
        total, counts = np.zeros(self.camera.stored.shape[1:]), np.zeros(self.camera.stored.shape[1:], int)
        for index in self.kept[:: max(1, len(self.kept) // _FRAMES_ENOUGH_FOR_CENTRE)]:
            frame = self.camera.corrected(index)
            frame[self.camera.clipped(index)] = np.nanmax(frame, initial=0)
            total += np.nan_to_num(frame)
            counts += ~np.isnan(frame)
        return np.where(counts, total / np.maximum(counts, 1), np.nan)

    @property
    def _turned_shape(self) -> tuple[int, ...]:
        return self._orientation.applied(self.camera.stored).shape[1:]

    def _window_shape(self) -> tuple[int, ...]:
        binning, shape = self._experiment.binning, self._crop or self._turned_shape
        if self._crop is None and "focal_length" in self._experiment.changed():
            # Room for the whole sensor, however far the axis is from its middle.
            reaches = zip(self._centre, shape, strict=True)
            shape = shape if self._is_periodic else tuple(2 * max(at, side - at) for at, side in reaches)
        if binning > min(shape):
            raise InputError(f"Frames of {size_text(shape)} cannot be binned by {binning}; bin them less.")
        return tuple(side - side % binning for side in shape)
