"""The maps of a time series as one OME-TIFF and one movie, and their objects as one table."""

import contextlib
import csv
import json
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import tifffile

from pkviewer.analysis.map_settings import MapSettings
from pkviewer.analysis.maps import Map
from pkviewer.analysis.objects import OBJECTS, link, measure_objects
from pkviewer.analysis.regions import Statistics, statistics
from pkviewer.errors import InputError
from pkviewer.files.atomic import replacing_stream
from pkviewer.optics.pixel_size import OblongPixel, aspect_of
from pkviewer.results import movies
from pkviewer.results.maps import write_records

STACK, TABLE, REGION, MOVIE = ENDINGS = ".ome.tif", "-objects.csv", "-region.csv", ".gif"

_REGION = np.dtype(
    [
        ("index", int),
        ("time_s", float),
        ("objects", int),
        *((name, float) for name in Statistics._fields),
        ("problem", object),
    ]
)
_FORMAT = "pkviewer series"
_LARGEST_PLAIN_TIFF = 2**31


class Measured(NamedTuple):
    objects: np.ndarray
    region: Statistics | None
    levels: tuple[float, float] | None
    problem: str = ""
    """Why a point is bad. Its objects are then left out."""


@dataclass(frozen=True, eq=False)
class MapSeries:
    """The maps stay on disk, and only their numbers are in memory."""

    model: Map
    """All the maps have its shape, unit and settings, with the threshold filled in."""
    interval: float | None
    origin: str
    """Tells this series from another of the same name."""
    read: Callable[[int], np.ndarray]
    points: dict[int, Measured] = field(default_factory=dict)

    @property
    def count(self) -> int:
        return max(self.points, default=-1) + 1

    def map(self, index: int) -> Map:
        is_there = index in self.points and self.points[index].levels
        return replace(
            self.model, values=self.read(index) if is_there else np.full_like(self.model.values, np.nan)
        )

    def measure(self, index: int, values: np.ndarray | None, problem: str = "") -> None:
        if values is None or not np.isfinite(values).any():
            self.points[index] = Measured(np.zeros(0, OBJECTS), None, None, problem or "no map")
            return
        shown = replace(self.model, values=values)
        objects = np.zeros(0, OBJECTS) if problem else measure_objects(shown)
        objects["index"], objects["time_s"] = index, self.time(index)
        region = statistics(values, shown.settings.region)
        self.points[index] = Measured(objects, region, shown.levels, problem)

    def time(self, index: int) -> float:
        return float(f"{index * self.interval:.12g}") if self.interval else math.nan

    def levels(self) -> tuple[float, float]:
        """One colour scale for all, robust against a few outlying points."""
        each = [point.levels for point in self.points.values() if point.levels and not point.problem]
        lows, highs = np.transpose(each or [self.model.levels])
        return float(np.quantile(lows, 0.1)), float(np.quantile(highs, 0.9))

    def objects(self) -> np.recarray:
        parts = [np.zeros(0, OBJECTS), *(self.points[index].objects for index in sorted(self.points))]
        link(rows := np.concatenate(parts).view(np.recarray))
        return rows

    def region(self) -> np.ndarray:
        """A record for each point."""
        rows = [
            (index, self.time(index), len(point.objects), *(point.region or [math.nan] * 3), point.problem)
            for index, point in sorted(self.points.items())
        ]
        return np.array(rows, _REGION)

    def writers(self) -> dict[str, Callable[[Path], None]]:
        """By the endings of their files. The stack is last, since `open_series` begins with it."""
        return {
            TABLE: lambda path: write_records(path, self.objects()),
            REGION: lambda path: write_records(path, self.region()),
            MOVIE: lambda path: movies.over_time(path, map(self.map, range(self.count)), self.levels()),
            STACK: self._write_stack,
        }

    def unmeasured(self, **settings: Any) -> Self:
        """The same maps, to be measured with another threshold or region."""
        return replace(self, model=self.model.having(**settings), points={})

    def _write_stack(self, path: Path) -> None:
        model, shape = self.model, (self.count, *self.model.values.shape)
        record = {name: getattr(model, name) for name in ("unit", "pixel", "notes", "turn", "path_in_a_unit")}
        record |= {
            "format": _FORMAT,
            "origin": self.origin,
            "interval": self.interval,
            "levels": self.levels(),
        }
        record |= {"settings": model.settings.to_dict(), "aspect": aspect_of(model.pixel)}
        metadata: dict[str, Any] = {"axes": "TYX", "Name": model.label, "Description": json.dumps(record)}
        if model.pixel:
            for axis, side in (("X", model.pixel), ("Y", model.pixel * aspect_of(model.pixel))):
                metadata[f"PhysicalSize{axis}"] = float(f"{side * 1e6:.12g}")
                metadata[f"PhysicalSize{axis}Unit"] = "µm"
        if self.interval:
            metadata |= {"TimeIncrement": self.interval, "TimeIncrementUnit": "s"}
        planes = (self.map(index).values.astype("<f4") for index in range(self.count))
        with replacing_stream(path) as stream:
            tifffile.imwrite(
                stream, planes, shape=shape, dtype="<f4", photometric="minisblack", ome=True,
                metadata=metadata, bigtiff=4 * math.prod(shape) > _LARGEST_PLAIN_TIFF,
            )  # fmt: skip


def record_of(path: Path) -> dict[str, Any] | None:
    """The metadata of a stack that pkviewer wrote, or None for any other file."""
    with contextlib.suppress(Exception), tifffile.TiffFile(path) as file:  # other files fail in any way
        record = json.loads(tifffile.xml2dict(file.ome_metadata or "")["OME"]["Image"]["Description"])
        if record["format"] == _FORMAT:
            return record | {"shape": file.pages.first.shape, "offset": file.pages.first.dataoffsets[0]}
    return None


def open_series(path: Path) -> MapSeries:
    """From its stack, and the two tables beside it."""
    if (record := record_of(path)) is None:
        raise InputError(f"{path.name} is not the stack of a series; choose one that a batch wrote.")
    shape, size = record["shape"], math.prod(record["shape"])

    def read(index: int) -> np.ndarray:
        return np.fromfile(path, "<f4", size, offset=record["offset"] + 4 * size * index).reshape(shape)

    try:
        settings, notes = MapSettings.from_dict(record["settings"]), tuple(record["notes"])
        pixel = record["pixel"] and OblongPixel(record["pixel"], record["aspect"])
        model = Map(read(0), settings, record["unit"], pixel, notes, record["turn"])
        model = replace(model, path_in_a_unit=record["path_in_a_unit"])
        series = MapSeries(model, record["interval"], record["origin"], read)
        objects = np.array(
            [(*map(_number, row[:-1]), row[-1].lower() == "true") for row in _rows(path, TABLE)], OBJECTS
        )
        for index, _, _, *region, problem in _rows(path, REGION):
            own = objects[slice(*np.searchsorted(objects["index"], [int(index), int(index) + 1]))]
            found = Statistics(*map(_number, region))
            series.points[int(index)] = Measured(own, found, tuple(record["levels"]), problem)
        if not series.points:
            raise ValueError
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise InputError(
            f"The tables beside {path.name} are missing or changed; run its batch again."
        ) from error
    return series


def beside(stack: Path, ending: str) -> Path:
    return stack.with_name(stack.name.removesuffix(STACK) + ending)


def _rows(stack: Path, ending: str) -> list[list[str]]:
    with beside(stack, ending).open(encoding="utf-8-sig", newline="") as stream:
        return [row for row in csv.reader(stream) if row][1:]


def _number(cell: str) -> float:
    return float(cell or "nan")
