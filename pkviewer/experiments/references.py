"""The arrays that an experiment names: a file, a folder, "folder/shot_*.tif" or "data.mat:Y"."""

import contextlib
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from pkviewer.errors import ChoiceNeeded, InputError
from pkviewer.experiments.settings import Experiment
from pkviewer.files import arrays
from pkviewer.files.formats import choice
from pkviewer.files.listing import HDF5_SUFFIXES, PICTURE_SUFFIXES, SUFFIXES_OF_PROGRAMS, natural_key
from pkviewer.files.naming import lengths_in, parse_names
from pkviewer.files.series import Series, every_file, find_series, listed, odd_names


class VariableNeeded(ChoiceNeeded):
    """The choices are whole values for the key."""

    key = ""


@dataclass(frozen=True)
class Reference:
    key: str
    path: Path
    pattern: str | None = None
    """Of the names in a folder. Alternatives are joined by |."""
    variable: str | None = None
    others: tuple["Reference", ...] = ()
    """What the experiment's other keys name, which this one's folder may hold too."""
    is_by_digits: bool = False
    chosen: tuple[Path, ...] = ()
    """The files of one time point, in place of all."""
    loaded: arrays.LoadedArray | None = None
    """The values, if they are in memory already."""

    @classmethod
    def parse(cls, key: str, text: str) -> Self:
        colons = [colon.start() for colon in re.finditer(":", text) if colon.start()]
        parts = [(Path(text[:end]), text[end + 1 :].strip() or None) for end in (*colons, len(text))]
        # os.path.exists answers False for a name that the system cannot hold, where Path.exists raises.
        for path, variable in reversed(parts):
            if os.path.exists(path):  # noqa: PTH110
                return cls(key, path, None, variable)
        for path, variable in parts:
            if re.search(r"[*?\[|]", path.name) and os.path.isdir(path.parent):  # noqa: PTH112
                return cls(key, path.parent, path.name, variable)
        raise InputError(f"{key} names {text}, which does not exist; check the name and the folder.")

    def text(self, path: Path | None = None) -> str:
        """As an experiment has it, or with another spelling of the path."""
        place = str(self.path) if path is None else path.as_posix()
        place += f"/{self.pattern}" if self.pattern else ""
        return f"{place}:{self.variable}" if self.variable else place

    @cached_property
    def series(self) -> Series:
        if self.chosen or not self.path.is_dir():
            return Series(list(self.chosen or [self.path]), [])
        taken = [file for other in self.others if other._names_files for file in other.series.files]
        try:
            if self.is_by_digits:
                return every_file(self.path, self.pattern)
            return find_series(self.path, self.pattern, self.key, taken)
        except ChoiceNeeded as error:
            if pattern := self._share_of_folder([name for name, _ in error.choices]):
                return replace(self, pattern=pattern).series
            raise self._asking(error, "pattern", f"The folder {self.path.name}") from error

    def files(self) -> list[Path]:
        """All that are read, with those that an HDF5 file links to."""
        files = list(self.series.files)
        for file in self.series.files:
            if file.suffix.lower() in HDF5_SUFFIXES:
                with contextlib.suppress(InputError):  # reading will say what is wrong
                    files += arrays.linked_files(file, self.variable)
        return files

    @property
    def title(self) -> str:
        return self.series.files[0].name if len(self.series.files) == 1 else self.path.name

    @property
    def holds_pictures(self) -> bool:
        """Pictures come from a camera or go to a modulator. Other containers come from programs."""
        return self.series.files[0].suffix.lower() not in SUFFIXES_OF_PROGRAMS

    def header(self) -> arrays.Header | None:
        """The array's shape and type without reading it, or None if it is not clear which is meant."""
        if self.loaded:
            return arrays.Header(self.key, self.loaded.values.shape, self.loaded.values.dtype)
        try:
            files = self.series.files
            first = arrays.read_header(files[0], self.variable)
        except ChoiceNeeded:
            return None
        return first._replace(shape=(len(files), *first.shape)) if len(files) > 1 else first

    def read(self) -> arrays.LoadedArray:
        files = self.series.files
        with self.asking():
            if len(files) > 1:
                return self.loaded or arrays.stack_files(files, self.variable)
            return self.loaded or arrays.load_array(files[0], self.variable)

    @contextlib.contextmanager
    def asking(self) -> Iterator[None]:
        """Turn a choice between a file's arrays into one between values of the key."""
        title = self.series.files[0].name
        try:
            yield
        except ChoiceNeeded as error:
            raise self._asking(error, "variable", title) from error

    @property
    def _names_files(self) -> bool:
        return bool(self.pattern) or not self.path.is_dir()

    def _share_of_folder(self, patterns: list[str]) -> str | None:
        """Where frames and masks name one folder, a camera wrote the TIFFs."""
        sharing = {each.key for each in (self, *self.others) if each.path == self.path and not each.pattern}
        frames = [pattern for pattern in patterns if pattern in ("*.tif", "*.tiff")]
        masks = [pattern for pattern in patterns if pattern not in frames and pattern[1:] in PICTURE_SUFFIXES]
        if sharing >= {"frames", "masks"} and len(frames) == len(masks) == 1:
            return {"frames": frames[0], "masks": masks[0]}.get(self.key)
        return None

    def _asking(self, error: ChoiceNeeded, part: str, holder: str) -> VariableNeeded:
        def choosing(name: str) -> Reference:
            return replace(self, pattern=name) if part == "pattern" else replace(self, variable=name)

        example = choosing(error.choices[0][0]).text(Path(self.path.name))
        needed = VariableNeeded(
            f"{holder} holds {choice.abridge(error.choices)}; name the one for {self.key}, as in {example}.",
            [(choosing(name).text(), f"{name} ({form})") for name, form in error.choices],
        )
        needed.key = self.key
        return needed


def references_of(experiment: Experiment) -> dict[str, Reference]:
    alone = {key: Reference.parse(key, text) for key, text in experiment.references().items()}
    return {
        key: replace(
            reference,
            others=tuple(other for other in alone.values() if other is not reference),
            is_by_digits=experiment.frame_order == "digits",
        )
        for key, reference in alone.items()
    }


class ArrayCache:
    """Keeps the array last read for each key, so that trying another setting does not read the disk again."""

    def __init__(self) -> None:
        self._kept: dict[str, tuple[object, arrays.LoadedArray]] = {}
        self.shared: dict[object, Any] = {}
        """The camera's geometry from the first time point of a series, by experiment."""

    def holds(self, reference: Reference) -> bool:
        kept = self._kept.get(reference.key)
        return kept is not None and kept[0] == _stamp(reference)

    def read(self, reference: Reference) -> arrays.LoadedArray:
        if reference.loaded:
            return reference.loaded
        stamp, kept = _stamp(reference), self._kept.pop(reference.key, None)
        if kept is None or kept[0] != stamp:
            del kept  # so that the old and the new are never in memory together
            kept = stamp, reference.read()
        self._kept[reference.key] = kept
        return kept[1]


def _stamp(reference: Reference) -> object:
    """Changes when the files do, as they may while the camera is still recording."""
    try:
        states = [(file, file.stat()) for file in reference.files()]
    except (OSError, ChoiceNeeded):
        return object()  # reading will say what is wrong
    return reference.variable, [(file, state.st_mtime_ns, state.st_size) for file, state in states]


def distances_follow_digits(frames: Reference, distances: tuple[float, ...]) -> bool:
    """Whether the distances were listed as a file manager lists the names: 0, 20, 50, −20, −50."""
    by_value = frames.series.files
    by_digits = sorted(by_value, key=lambda file: natural_key(file.name))
    if len(distances) != len(by_value) or by_value == by_digits:
        return False
    typed = dict(zip(by_digits, distances, strict=True))
    return _is_monotonic([typed[file] for file in by_value]) and not _is_monotonic(list(distances))


def leaves_out_other_files(frames: Reference, leave_out: tuple[int, ...]) -> bool:
    """Whether `leave_out` counts every file, and names those that are not frames."""
    try:
        own, every = frames.series.files, replace(frames, is_by_digits=True).series.files
    except ChoiceNeeded:
        return False
    others = {number for number, file in enumerate(every, start=1) if file not in own}
    return bool(others) and others <= set(leave_out)


def named_lengths(frames: Reference) -> tuple[float, ...]:
    return lengths_in(parse_names(frames.series.files))


def order_notes(reference: Reference) -> Iterator[str]:
    files, left_out = reference.series
    if len(files) > 1 and reference.key in ("frames", "masks", "mask_amplitudes"):
        yield f"Order of the {reference.key.replace('_', ' ')}: {listed(files)}."
        if odd := odd_names(files):
            yield f"Not named like the other {reference.key}, but read with them: {listed(odd)}."
    if reference.key == "frames" and left_out:
        yield f"In their folder, but not read as frames: {listed(left_out)}."


def _is_monotonic(values: list[float]) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())
