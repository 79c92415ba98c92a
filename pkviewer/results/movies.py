"""A GIF or an MP4 of a run as it converges, or of its field refocused, and a GIF of maps over time."""

import os
from collections.abc import Generator, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pkviewer.analysis.maps import Map
from pkviewer.errors import InputError
from pkviewer.files import pictures
from pkviewer.files.atomic import replacing_stream, write_bytes
from pkviewer.files.extras import require_extra
from pkviewer.results.figures import colour_map
from pkviewer.solvers.result import Result
from pkviewer.solvers.run import Run

MOVIE_SUFFIXES = (".gif", ".mp4")

_MOST_PICTURES = 80
_FRAMES_PER_SECOND = 10
_UNKNOWN_COLOUR = bytes([74, 96, 104])
_SIDES = (256, 1024)
"""Smaller pictures are enlarged towards the first, and larger ones thinned to the second."""

Rendering = Generator[float, None, None]
"""Yields the fraction done."""


def check_movie(path: str | os.PathLike[str]) -> None:
    """Refuse now what could not be written after a long run."""
    suffix = Path(path).suffix.lower()
    if suffix not in MOVIE_SUFFIXES:
        raise InputError(f"{Path(path).name} is not a movie's name; end it with .gif or .mp4.")
    if suffix == ".mp4":
        require_extra("av", "Unlike a GIF, an MP4")


def converging(path: str | os.PathLike[str], result: Result, part: str | None = None) -> Rendering:
    """The run is made again from its start. Every early pass is shown, and fewer of the late ones."""
    check_movie(path)
    run, passes = Run(result.measurements, result.settings), max(1, result.passes)
    shown = set(np.geomspace(1, passes, _MOST_PICTURES).round().astype(int).tolist())
    part = part or pictures.default_part(result.estimate)
    levels, frames, done = pictures.levels_for(result.estimate, part), [], 0
    for pass_has_ended in run.steps():
        done += pass_has_ended
        if pass_has_ended and done in shown:
            frames.append(_picture(_in_phase(run.estimate(), result.estimate), part, levels))
        if done == passes and result.outcome == "limit":  # which may have been a comparison's budget
            break
        yield min(1.0, done / passes)
    last = _picture(_in_phase(run.estimate(), result.estimate), part, levels)
    _write(path, [*frames, *[last] * _FRAMES_PER_SECOND])


def through_focus(
    path: str | os.PathLike[str],
    result: Result,
    part: str | None = None,
    distances: Sequence[float] | None = None,
) -> Rendering:
    """By default from as far before the object as the farthest frame lies behind it, to that frame."""
    check_movie(path)
    optics, part = result.measurements.optics, part or "amplitude"
    if not optics.is_near_field:
        raise InputError("Only a near-field result can be refocused; make a movie of it converging instead.")
    if distances is None:
        reach = max(abs(optics.distance(frame)) for frame in range(result.measurements.frame_count))
        distances = np.linspace(-reach, reach, _MOST_PICTURES + 1).tolist()
    if not len(distances):
        raise InputError("A refocusing movie needs distances; give some, or leave them out.")
    # One scale serves every plane, so that the movie does not flicker.
    ends = [optics.refocused(result.estimate, distance) for distance in (min(distances), max(distances))]
    levels, frames = pictures.levels_for(np.concatenate([result.estimate, *ends]), part), []
    for distance in distances:
        field = optics.refocused(result.estimate, distance)
        frames.append(_picture(_in_phase(field, result.estimate), part, levels))
        yield len(frames) / len(distances)
    _write(path, frames)


def over_time(path: Path, maps: Iterable[Map], levels: tuple[float, float]) -> None:
    """A GIF on one colour scale. It is written a picture at a time, since a series may not fit in memory."""
    from PIL import GifImagePlugin, Image

    with replacing_stream(path) as stream:
        for number, shown in enumerate(maps):
            values = _fitted(shown.values)
            # The last of the 256 colours is for unknown pixels.
            picture = Image.fromarray(
                np.where(np.isnan(values), 255, pictures.quantised(values, levels).clip(max=254))
            )
            colours = colour_map(shown.colours)(np.linspace(0, 1, 255), bytes=True)[:, :3]
            picture.putpalette(colours.tobytes() + _UNKNOWN_COLOUR)
            if number == 0:
                stream.writelines(GifImagePlugin.getheader(picture, info={"loop": 0})[0])
            stream.writelines(parts := GifImagePlugin.getdata(picture, duration=1000 // _FRAMES_PER_SECOND))
            parts.clear()  # Pillow would keep them until the next collection of cycles
        stream.write(b";")


def _fitted(field: np.ndarray) -> np.ndarray:
    side = max(field.shape[:2])
    step, zoom = -(-side // _SIDES[1]), max(1, _SIDES[0] // side)
    return field[::step, ::step].repeat(zoom, 0).repeat(zoom, 1)


def _in_phase(field: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Without the global phase, which would otherwise cycle the colours."""
    if field.dtype.kind != "c" or field.shape != reference.shape:
        return field
    return field * np.exp(1j * np.angle((field.conj() * reference).sum(axis=(0, 1)[: field.ndim])))


def _picture(field: np.ndarray, part: str, levels: tuple[float, float]) -> np.ndarray:
    """RGB, with the even sides that H.264 needs."""
    picture = pictures.picture_of(_fitted(np.atleast_2d(field)), part, levels)
    picture = np.broadcast_to(np.atleast_3d(picture), (*picture.shape[:2], 3))
    return np.pad(picture, [(0, picture.shape[0] % 2), (0, picture.shape[1] % 2), (0, 0)], mode="edge")


def _write(path: str | os.PathLike[str], frames: list[np.ndarray]) -> None:
    import imageio.v3 as iio

    suffix = Path(path).suffix.lower()
    options: dict[str, Any] = {"plugin": "pillow", "duration": 1000 // _FRAMES_PER_SECOND, "loop": 0}
    if suffix == ".mp4":
        options = {"plugin": "pyav", "codec": "libx264", "fps": _FRAMES_PER_SECOND}
    # A scan's object can change its shape early on, when the positions are turned.
    stack = np.stack([picture for picture in frames if picture.shape == frames[-1].shape])
    write_bytes(path, iio.imwrite("<bytes>", stack, extension=suffix, **options))
