"""Which files, or which planes of a file, make up each time point of a series."""

import contextlib
import hashlib
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pkviewer.errors import InputError
from pkviewer.experiments.references import Reference, references_of
from pkviewer.experiments.settings import Experiment
from pkviewer.files import arrays
from pkviewer.files.listing import natural_key
from pkviewer.files.naming import counter_in, parse_names
from pkviewer.files.series import listed

MOST_FOR_MEDIAN = 31
_FEWEST_FOR_MEDIAN = 3
_FRAMES_READ_AHEAD = 32  # opening a long video costs far more than decoding a frame


class Point(NamedTuple):
    files: tuple[Path, ...]
    planes: range | None = None
    """Its place in a file that holds several time points."""
    fault: str = ""


class TimePoints:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.look_again()

    def look_again(self) -> None:
        """List the points anew, since the camera may have written more."""
        self.shared = references_of(self.experiment)
        """What every point reads, such as the masks and the reference."""
        self._frames, each = self.shared.pop("frames"), self.experiment.series
        self._ahead: dict[tuple[Path, int], arrays.LoadedArray] = {}
        if each == "folders":
            folders = self._subfolders()
            places = zip(_places(folders), folders, strict=True)
            self.points = _with_gaps({place: Point(self._files_in(folder)) for place, folder in places})
        else:
            with self._frames.asking():
                self.points = list(self._in_groups_of(each if isinstance(each, int) else 1))
        if not self.points:
            raise InputError(f"{self._frames.title} holds no whole time point; check frames and series.")

    def references(self, index: int) -> dict[str, Reference]:
        """What to read for one point."""
        references = self.shared | {"frames": self.frames(index)}
        if self.experiment.reference == "median":
            references["reference"] = replace(references["frames"], key="reference", loaded=self.median)
        return references

    def frames(self, index: int) -> Reference:
        point = self.points[index]
        if point.fault:
            raise InputError(point.fault)
        if not point.files:
            raise InputError("The folder of this time point holds no frames; fill it, or remove it.")
        return replace(self._frames, chosen=point.files, loaded=self._planes(point) if point.planes else None)

    @cached_property
    def median(self) -> arrays.LoadedArray:
        """Of each stored frame, over points that are spread evenly in time."""
        count, read = len(self.points), []
        for index in np.linspace(0, count - 1, min(count, MOST_FOR_MEDIAN)).round():
            with contextlib.suppress(InputError):  # that point will say what is wrong
                read.append(self.frames(int(index)).read())
        shapes = Counter(each.values.shape for each in read)
        read = [each for each in read if each.values.shape == shapes.most_common(1)[0][0]]
        if len(read) < _FEWEST_FOR_MEDIAN:
            raise InputError(
                f"A median needs at least {_FEWEST_FOR_MEDIAN} time points that can be read, and there are "
                f"{len(read)}; give frames of the empty field as the reference."
            )
        # A slice at a time, to spare a second copy of them all.
        slices = zip(*(each.values for each in read), strict=True)
        return replace(read[0], values=np.stack([np.median(each, axis=0) for each in slices]), notes=())

    def fingerprint(self, index: int) -> str:
        return hashlib.sha256(np.ascontiguousarray(self.frames(index).read().values).data).hexdigest()

    def _planes(self, point: Point) -> arrays.LoadedArray:
        assert point.planes
        file, planes, axis = point.files[0], point.planes, self.experiment.frame_axis
        size = len(planes) * max(1, _FRAMES_READ_AHEAD // len(planes))
        start = planes.start // size * size
        if (file, start) not in self._ahead:
            self._ahead.clear()
            block = slice(start, start + size)
            self._ahead[file, start] = arrays.load_frames(file, self._frames.variable, axis, block)
        ahead, own = self._ahead[file, start], slice(planes.start - start, planes.stop - start)
        values = np.moveaxis(ahead.values[own], 0, -1) if axis == "last" else ahead.values[own]
        return replace(ahead, values=values, channels=ahead.channels[own])

    def _in_groups_of(self, each: int) -> Iterator[Point]:
        """Frames at the end that do not make a whole point are left out."""
        files = self._frames.series.files
        count, channels = self._usual_layout(files)
        each *= 1 if self.experiment.channel == "all" else channels
        if each % count == 0:
            yield from _points_of(files, each // count)
            return
        if len(files) > 1 and count % each:
            raise InputError(
                f"{files[0].name} holds {count} frames, which is not a multiple of {each}; check series."
            )
        for file in files:
            own = self._layout(file)[0]
            yield from (Point((file,), range(at, at + each)) for at in range(0, own - each + 1, each))

    def _usual_layout(self, files: list[Path]) -> tuple[int, int]:
        """That of the first file that can be read."""
        for file in files[:-1]:
            with contextlib.suppress(InputError):
                return self._layout(file)
        return self._layout(files[-1])

    def _layout(self, file: Path) -> tuple[int, int]:
        return arrays.count_frames(file, self._frames.variable, self.experiment.frame_axis)

    def _subfolders(self) -> list[Path]:
        """Other than those of the reference or the masks, and a batch's output."""
        parent, taken = self._frames.path, [each.path.resolve() for each in self.shared.values()]
        folders = [
            folder
            for folder in (parent.glob("[!.]*") if parent.is_dir() else ())
            if folder.is_dir() and not any(path.is_relative_to(folder.resolve()) for path in taken)
            if not ((folder / "summary.csv").exists() or any(folder.glob(".pkviewer-*.lock")))
        ]
        if not folders:
            raise InputError(
                f'{parent} has no subfolders of frames; choose another, or set series = "frames".'
            )
        return sorted(folders, key=lambda folder: natural_key(folder.name))

    def _files_in(self, folder: Path) -> tuple[Path, ...]:
        try:
            return tuple(replace(self._frames, path=folder).series.files)
        except InputError:
            return ()


def declared_interval(frames: Reference) -> float | None:
    """The seconds between time points, where they are parts of a stack that states its frame interval."""
    if frames.loaded is None:
        return None
    metadata = frames.loaded.metadata
    times, rest = divmod(len(frames.loaded.values), metadata.planes_per_time)
    if rest or metadata.interval is None or not 0 < metadata.interval < math.inf:
        return None
    return float(f"{times * metadata.interval:.12g}")


def _points_of(files: list[Path], size: int) -> list[Point]:
    """Of `size` files each. The numbers in the names decide, so that a missing file shifts no later point."""
    groups: dict[int, list[Path]] = defaultdict(list)
    if by_time := _grouped_by_time(files, size):
        groups.update(zip(_places([group[0] for group in by_time]), by_time, strict=True))
    else:
        for file, place in zip(files, _places(files), strict=True):
            groups[place // size].append(file)
    if len(groups[max(groups)]) < size:  # the camera may not have finished it
        groups.popitem()
    points = {}
    for place, group in groups.items():
        fault = f"This time point needs {size} files, but has {listed(group)}." if len(group) != size else ""
        points[place] = Point(tuple(group), fault=fault)
    return _with_gaps(points)


def _grouped_by_time(files: list[Path], size: int) -> list[list[Path]]:
    """For names such as t3_z1, whose first numbers are shared by `size` files. Otherwise empty."""
    numbers = dict(zip(files, (name.numbers for name in parse_names(files)), strict=True)) if size > 1 else {}
    for depth in range(1, min(map(len, numbers.values()), default=0)):
        groups = [list(group) for _, group in itertools.groupby(files, lambda file: numbers[file][:depth])]  # noqa: B023
        if 2 * sum(len(group) == size for group in groups) >= len(groups):
            return groups
    return []


def _places(paths: list[Path]) -> Sequence[int]:
    """Counted from 0, with the gaps that a counter in the names shows."""
    return counter_in(parse_names(paths)) or range(len(paths))


def _with_gaps(points: dict[int, Point]) -> list[Point]:
    missing = Point((), fault="This time point is missing: the numbers in the names skip it.")
    return [points.get(place, missing) for place in range(max(points, default=-1) + 1)]
