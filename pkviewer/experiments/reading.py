"""An experiment's arrays as stacks of planes, and the guesses that were made on the way."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pkviewer import memory
from pkviewer.errors import ChoiceNeeded, InputError
from pkviewer.experiments import guesses
from pkviewer.experiments.references import ArrayCache, Reference
from pkviewer.experiments.settings import COLOURS, Experiment
from pkviewer.optics.validation import size_text

MEMORY_ADVICE = "crop or bin the frames, or use fewer"
# In double precision, once as prepared and once as the solvers lay them out, with flags for both.
BYTES_A_PREPARED_PIXEL = 19


class Reading:
    def __init__(self, experiment: Experiment, cache: ArrayCache) -> None:
        if experiment.frames is None:
            raise InputError('No frames are named; give their file or folder, as in frames = "frames.tif".')
        self.experiment, self._cache = experiment, cache
        self.references = {key: Reference.parse(key, text) for key, text in experiment.references().items()}
        self.guessed: dict[str, Any] = {}
        self.notes: list[str] = []

    def stated(self, key: str, guess: Callable[[], Any]) -> Any:
        """The key's value, or else a guess, which is recorded."""
        if (value := getattr(self.experiment, key)) is not None:
            return value
        if key not in self.guessed:
            self.guessed[key] = guess()
        return self.guessed[key]

    def required(self, key: str, purpose: str) -> Any:
        if (value := getattr(self.experiment, key)) is None:
            raise InputError(f"{purpose} needs {key}, which is not given; add it.")
        return value

    def require_room(self) -> None:
        """Refuse, from the headers alone, what would not fit in memory once it is read and prepared."""
        needed, experiment = 0.0, self.experiment
        for key, reference in self.references.items():
            try:
                header = None if self._cache.holds(reference) else reference.header()
            except ChoiceNeeded:
                continue
            if header is None:
                continue
            values = math.prod(header.shape)
            needed += values * header.dtype.itemsize
            if key == "frames" and not experiment.focal_length:
                plane = math.prod(sorted(header.shape)[-2:])
                kept = min(1, math.prod(experiment.crop) / plane) if experiment.crop else 1
                needed += BYTES_A_PREPARED_PIXEL * values * kept / experiment.binning**2
        memory.require(needed, "Reading and preparing these frames", MEMORY_ADVICE)

    def frames(self) -> np.ndarray:
        """(L, H, W), as stored."""
        reference, array = self.references["frames"], self._array("frames")
        if array.dtype.kind == "c":
            raise InputError(
                f"The frames in {reference.path.name} are complex; give intensities or amplitudes."
            )
        return self._planes(
            "frames", array, self.stated("frame_axis", lambda: guesses.axis(array, reference))
        )

    def beside_frames(self, key: str, frames: np.ndarray) -> np.ndarray:
        """Dark frames, flat fields or maps of bad pixels: planes of the frames' size."""
        array = self._array(key)
        is_last = array.shape[:2] == frames.shape[1:] != array.shape[1:3]
        planes = self._planes(key, array, "last" if is_last else "first")
        if planes.shape[1:] != frames.shape[1:]:
            raise InputError(
                f"{key} is {size_text(planes.shape[1:])} but the frames are {size_text(frames.shape[1:])}; "
                "give one of the frames' size, before any crop."
            )
        if planes.dtype.kind == "c":
            raise InputError(f"{key} holds complex values; give real ones.")
        return planes

    def masks(self, key: str, count: int) -> np.ndarray:
        """(L, H, W), along whichever axis has one for each frame."""
        array, reference = self._array(key), self.references[key]
        fitting = [axis for axis, at in (("first", 0), ("last", -1)) if array.shape[at] == count]
        if len(fitting) == 2:
            axis = self.experiment.frame_axis or self.guessed["frame_axis"]
        else:
            axis = fitting[0] if fitting and not reference.holds_pictures else guesses.axis(array, reference)
        planes = self._planes(key, array, axis)
        if len(planes) not in (1, count):
            raise InputError(
                f"There are {len(planes)} masks in {reference.path.name} for {count} frames in "
                f"{self.references['frames'].path.name}; give one for each frame."
            )
        return planes

    def _array(self, key: str) -> np.ndarray:
        array = self._cache.read(self.references[key])
        return array.squeeze() if array.ndim > 3 else array

    def _planes(self, key: str, array: np.ndarray, axis: str) -> np.ndarray:
        reference = self.references[key]
        if array.ndim == 2 or (array.shape[2:] == (3,) and reference.holds_pictures):
            planes = array[None]
        else:
            planes = np.moveaxis(array, -1, 0) if axis == "last" and array.ndim else array
        if planes.shape[3:] == (3,):
            if key == "bad_pixels":
                return planes.max(axis=3)
            if key.startswith("mask"):
                raise InputError(f"The pictures in {reference.path.name} are in colour; save masks as grey.")
            colour = self.stated("colour", lambda: guesses.colour(planes))
            return planes[..., list(COLOURS).index(colour)]
        if planes.ndim != 3:
            raise InputError(
                f"{key} has shape {array.shape} in {reference.path.name}; "
                "give a stack of pictures, (L, H, W) or (H, W, L)."
            )
        return planes
