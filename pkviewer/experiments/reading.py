"""An experiment's arrays as stacks of planes, and the guesses that were made on the way."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pkviewer import memory
from pkviewer.errors import InputError
from pkviewer.experiments import guesses
from pkviewer.experiments.frame_keys import COLOURS
from pkviewer.experiments.notes import phrase
from pkviewer.experiments.references import (
    ArrayCache,
    Reference,
    distances_follow_digits,
    order_notes,
    references_of,
)
from pkviewer.experiments.settings import Experiment
from pkviewer.experiments.time_points import TimePoints, declared_interval
from pkviewer.files.arrays import LoadedArray
from pkviewer.files.formats.stored import NO_METADATA, limit_frames
from pkviewer.files.naming import channels_in, parse_names
from pkviewer.files.scan_files import description_of
from pkviewer.optics.validation import size_text

MEMORY_ADVICE = "crop or bin the frames, or use fewer"
# Two float64 copies, as prepared and in the solvers' layout, and their validity flags.
BYTES_PER_PREPARED_PIXEL = 19
BYTES_PER_SCANNED_PIXEL = 6
_READ_SINCE_VERSION_3 = ("centre", "orientation", "saturation", "exposures")


class Reading:
    def __init__(
        self, experiment: Experiment, cache: ArrayCache, point: Mapping[str, Reference] | None = None
    ) -> None:
        """point: what to read for one time point of a series; by default the first."""
        if experiment.frames is None:
            raise InputError('No frames are named; give their file or folder, as in frames = "frames.tif".')
        self._magnification = experiment.changed().get("magnification", 1)
        if experiment.camera_pixel and "magnification" in experiment.changed():
            pixel = experiment.camera_pixel / experiment.magnification
            experiment = replace(experiment, camera_pixel=pixel, magnification=1)
        self.experiment, self._cache = experiment, cache
        self.shared = cache.shared.setdefault(experiment, {}) if experiment.series else {}
        """What the time points of a series have in common."""
        self.guessed: dict[str, Any] = {}
        """The value taken for each key that the experiment leaves out."""
        self.sources: dict[str, str] = {}
        """For those of the keys that were read and not guessed, where: a file's name, say."""
        self.notes: list[str] = []
        self.assumptions: list[str] = []
        """The conventions that no frames can check, a phrase each."""
        self.metadata = NO_METADATA
        self.white: int | None = None
        self.is_in_colour = False
        """These three describe the frames, once they are read."""
        self.pixel_aspect = 1.0
        """A camera pixel's height over its width, as stored."""
        self.files_of_frames: list[int] = []
        """For each frame of a folder, its file's place in the series."""
        self._supplied: dict[str, LoadedArray] = {}
        self.references = dict(point or self._references())
        if experiment.is_scanned:
            self._take_files_description()
        if experiment.mask_kind == "leds" or (experiment.is_scanned and experiment.focus_distance):
            self.experiment = replace(self.experiment, propagation="near")  # the frames are pictures
        distances = () if experiment.series else experiment.distances or ()
        if distances_follow_digits(self.references["frames"], distances):
            self._guess({"frame_order": "digits"})
            self.references = references_of(self.experiment)

    def has(self, key: str) -> bool:
        """Whether there is an array for the key."""
        return key in self.references or key in self._supplied

    def title(self, key: str) -> str:
        """Of the file or folder that holds the key's array."""
        return self.references.get(key, self.references["frames"]).title

    def frame_names(self, indices: Iterable[int]) -> tuple[str, ...]:
        """Each frame's file. Empty unless there are several."""
        files = self.references["frames"].series.files
        return tuple(files[self.files_of_frames[index]].name for index in indices if self.files_of_frames)

    def name_of_frame(self, index: int) -> str:
        return " ".join([f"frame {index + 1}", *(f"({name})" for name in self.frame_names([index]))])

    def value(self, key: str, guess: Callable[[], Any] = lambda: None) -> Any:
        """The key's value, or else a guess, which is recorded unless it is None."""
        if (value := getattr(self.experiment, key)) is not None:
            return value
        if key not in self.guessed and (value := guess()) is not None:
            self.guessed[key] = value
        return self.guessed.get(key)

    def declare(self, source: str, keys: Mapping[str, Any]) -> None:
        """Take values that the data's own files state, for the keys that the experiment leaves out."""
        self.compare(source, keys)
        self.sources |= {key: source for key in keys if getattr(self.experiment, key) is None}
        self._guess(keys)

    def compare(self, source: str, keys: Mapping[str, Any]) -> None:
        """Note where a file states another value than the experiment does."""
        for key, value in keys.items():
            if (own := getattr(self.experiment, key)) is not None and not _agree(own, value):
                self.notes.append(f"{source} states {phrase(key, value)}, but {phrase(key, own)} is used.")

    def required(self, key: str, purpose: str) -> Any:
        if key == "camera_pixel" and self.metadata.pixel_width:
            self._take_pixel(self.metadata.pixel_width, self.metadata.pixel_height)
        if (value := getattr(self.experiment, key)) is None:
            raise InputError(f"{purpose} needs {key}, which is not given; add it.")
        return value

    def require_room(self) -> None:
        """Refuse, from the headers alone, what would not fit in memory once it is read and prepared."""
        needed, experiment = 0.0, self.experiment
        for key, reference in self.references.items():
            if key == "calibration" or self._cache.holds(reference) or not (header := reference.header()):
                continue
            values = math.prod(header.shape)
            needed += values * header.dtype.itemsize
            if key == "frames" and not experiment.focal_length:
                plane = math.prod(sorted(header.shape)[-2:])
                kept = min(1, math.prod(experiment.crop) / plane) if isinstance(experiment.crop, tuple) else 1
                each = BYTES_PER_SCANNED_PIXEL if experiment.is_scanned else BYTES_PER_PREPARED_PIXEL
                needed += each * values * kept / experiment.binning**2
        memory.require(needed, "Reading and preparing these frames", MEMORY_ADVICE)

    def load(self, key: str) -> LoadedArray:
        if key not in self.references:
            return self._supplied[key]
        reference = self.references[key]
        loaded = self._cache.read(reference)
        if (undo := loaded.metadata.undo) and self._is_read_as_before(undo.key):
            note = f"Its values are used as stored, since format_version is not 3; with 3, {undo.effect}."
            loaded = replace(loaded, values=undo.apply(loaded.values), notes=(*loaded.notes, note))
        elif undo:
            loaded = replace(loaded, notes=(*loaded.notes, f"As it declares, {undo.effect}."))
        # A table of positions is expected to have a heading.
        own = () if key in ("positions", "directions") else loaded.notes
        self.notes += [*order_notes(reference), *(f"{reference.title}: {note}" for note in own)]
        return replace(loaded, values=loaded.values.squeeze()) if loaded.values.ndim > 3 else loaded

    def frames(self) -> np.ndarray:
        """(L, H, W), as stored."""
        reference, loaded = self.references["frames"], self.load("frames")
        if loaded.values.dtype.kind == "c":
            raise InputError(f"The frames in {reference.title} are complex; give intensities or amplitudes.")
        axis = "first"
        if loaded.values.ndim > 2:
            guess = "first" if reference.loaded else guesses.axis(loaded.values, reference)
            axis = self.value("frame_axis", lambda: guess)
        if interval := declared_interval(reference):
            self.declare(reference.title, {"interval": interval})
        self.metadata, self.white, values = loaded.metadata, loaded.white, loaded.values
        if self.experiment.is_scanned and values.ndim == 4 and values.shape[-1] != 3:  # a raster
            values = values.reshape((-1, *values.shape[2:]) if axis == "first" else (*values.shape[:2], -1))
        frames = self._planes("frames", values, axis)
        files = np.repeat(np.arange(len(loaded.counts)), loaded.counts)
        named = channels_in(parse_names(reference.series.files))
        channels = loaded.channels or (tuple(named[file] for file in files) if named else ())
        chosen = self._chosen_channel(frames, channels)
        self.files_of_frames = files[chosen].tolist() if len(files) == len(frames) else []
        return frames[chosen]

    def beside_frames(self, key: str, frames: np.ndarray) -> np.ndarray:
        """Dark frames, flat fields or maps of bad pixels: planes of the frames' size."""
        loaded = self.load(key)
        is_last = loaded.values.shape[:2] == frames.shape[1:] != loaded.values.shape[1:3]
        planes = self._planes(key, loaded.values, "last" if is_last else "first")
        if planes.shape[1:] != frames.shape[1:]:
            raise InputError(
                f"{key} is {size_text(planes.shape[1:])} but the frames are {size_text(frames.shape[1:])}; "
                "give one of the frames' size, before any crop."
            )
        if planes.dtype.kind == "c":
            raise InputError(f"{key} holds complex values; give real ones.")
        channel = self.value("channel")
        return planes[np.equal(loaded.channels, channel)] if channel in loaded.channels else planes

    def masks(self, key: str, count: int) -> np.ndarray:
        """(L, H, W), along whichever axis has one for each frame."""
        array, reference = self.load(key).values, self.references[key]
        fitting = [axis for axis, at in (("first", 0), ("last", -1)) if array.shape[at] == count]
        if len(fitting) == 2:
            axis = self.experiment.frame_axis or self.guessed.get("frame_axis", "first")
        else:
            axis = fitting[0] if fitting and not reference.holds_pictures else guesses.axis(array, reference)
        planes = self._planes(key, array, axis)
        if len(planes) not in (1, count):
            raise InputError(
                f"There are {len(planes)} masks in {reference.title} for {count} frames in "
                f"{self.references['frames'].title}; give one for each frame."
            )
        return planes

    def _references(self) -> dict[str, Reference]:
        if self.experiment.series is None:
            if self.experiment.reference == "median":
                raise InputError(
                    "A median over time needs a series; add series, or name the empty field's frames."
                )
            return references_of(self.experiment)
        series = TimePoints(self.experiment)
        self.notes.append(f"This is the first of the series' {len(series.points):,} time points.")
        return series.references(0)

    def _guess(self, keys: Mapping[str, Any]) -> None:
        unset = {key: value for key, value in keys.items() if getattr(self.experiment, key) is None}
        self.experiment = replace(self.experiment, **unset)
        self.guessed |= unset

    def _is_read_as_before(self, key: str) -> bool:
        """Whether the experiment may expect a file's metadata to be ignored, and compensate by this key."""
        experiment = self.experiment
        return experiment.is_before_version_3 or (
            not experiment.format_version and key in experiment.changed()
        )

    def _take_pixel(self, width: float, height: float | None) -> None:
        """The pixel size in an image file may be the camera's, or already divided by the magnification."""
        title, typed = self.title("frames"), self.experiment.camera_pixel
        if typed is None:
            self.declare(title, {"camera_pixel": width})
            self.experiment = replace(self.experiment, camera_pixel=width / self._magnification)
        elif not _agree(typed * self._magnification, width):
            self.compare(title, {"camera_pixel": width})
        if height and not _agree(height, width):
            self.notes.append(f"{title} states pixels that are not square, but they are taken to be.")

    def _take_files_description(self) -> None:
        frames, experiment = self.references["frames"], self.experiment
        files = frames.series.files
        if len(files) > 1 or not (description := description_of(files[0], frames.variable)):
            return
        keys = {key: value for key, value in description.keys.items() if value}
        has_positions = not {"positions", "directions"}.isdisjoint(description.arrays)
        if not has_positions and experiment.format_version != 3:
            keys = {}  # lengths could change the unit that is guessed for the user's own positions
            if experiment.is_before_version_3:
                return
        shows_pictures = experiment.focus_distance or experiment.propagation == "near"
        if shows_pictures and isinstance(keys.get("centre"), tuple):
            del keys["centre"]
        if experiment.is_before_version_3:
            newer = {
                key: keys.pop(key) for key in _READ_SINCE_VERSION_3 if keys.get(key, "middle") != "middle"
            }
            self.notes += [
                f"{frames.title} states {phrase(key, value)}, which is used only with format_version = 3."
                for key, value in newer.items()
                if getattr(experiment, key) != value
            ]
        elif (orientation := keys.get("orientation")) and experiment.orientation == "as-stored":
            self.experiment = replace(experiment, orientation=orientation)
            self.guessed["orientation"], self.sources["orientation"] = orientation, frames.title
        self.references["frames"] = replace(frames, variable=frames.variable or description.frames)
        self.declare(frames.title, keys)
        given = {key for key in description.arrays if getattr(experiment, key) is not None}
        self._supplied = {key: array for key, array in description.arrays.items() if key not in given}
        self.sources |= dict.fromkeys(self._supplied, frames.title)
        # These follow from the layout, and need no mention.
        implied: dict[str, Any] = {"frame_axis": "first"}
        if "positions" in self._supplied:
            implied |= {"position_axes": "row-column", "position_unit": "m"}
        self.experiment = replace(self.experiment, **(implied | self.experiment.changed()))
        self.pixel_aspect = description.pixel_aspect
        self.notes += [f"{frames.title}: {note}" for note in description.notes]
        if "positions" in self._supplied and not shows_pictures:
            self.assumptions.append("the far field (for pictures in a diverging beam, give focus_distance)")

    def _chosen_channel(self, frames: np.ndarray, channels: tuple[int, ...]) -> np.ndarray | slice:
        count, title = max(channels, default=1), self.references["frames"].title
        channel = self.experiment.channel
        # One plane of each channel is as likely to be a short stack that its writer mislabelled.
        if channel is None and count > 1:
            channel = self.value(
                "channel", lambda: "all" if count == len(frames) else guesses.channel(frames, channels)
            )
            used = (
                "each is taken as a frame"
                if channel == "all"
                else f"channel {channel}, the brightest, is used"
            )
            self.notes.append(f"{title} holds {count} channels; {used}. Set channel to choose another.")
        if isinstance(channel, int) and channel > count:
            raise InputError(f"channel is {channel}, but {title} declares {count}; choose one of those.")
        return np.equal(channels, channel) if isinstance(channel, int) and channels else slice(None)

    def _planes(self, key: str, array: np.ndarray, axis: str) -> np.ndarray:
        reference = self.references.get(key, self.references["frames"])
        if array.ndim == 2 or (array.shape[2:] == (3,) and reference.holds_pictures):
            planes = array[None]
        else:
            planes = np.moveaxis(array, -1, 0) if axis == "last" and array.ndim else array
        limit_frames(len(planes) if planes.ndim > 2 else 0, reference.title)
        if planes.shape[3:] == (3,):
            if key == "bad_pixels":
                return planes.max(axis=3)
            if key.startswith("mask"):
                raise InputError(f"The pictures in {reference.title} are in colour; save masks as grey.")
            self.is_in_colour |= key == "frames"
            colour = self.value("colour", lambda: guesses.colour(planes))
            return planes[..., list(COLOURS).index(colour)]
        if planes.ndim != 3:
            raise InputError(
                f"{key} has shape {array.shape} in {reference.title}; "
                "give a stack of pictures, (L, H, W) or (H, W, L)."
            )
        return planes


def _agree(one: Any, other: Any) -> bool:
    """To within the digits that people type."""
    if isinstance(one, str) or isinstance(other, str) or np.size(one) != np.size(other):
        return bool(one == other)
    return np.allclose(one, other, rtol=5e-3, atol=0)
