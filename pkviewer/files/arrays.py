"""Read frames and masks as they were stored: any number of axes, in their own type, unscaled."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pkviewer import memory
from pkviewer.errors import InputError
from pkviewer.files.formats import choice, stored
from pkviewer.files.formats.axes import as_picture
from pkviewer.files.formats.detect import open_contents
from pkviewer.files.formats.stored import FileMetadata, Raster, Stored, StoredPicture, Unreadable

_ADVICE = "use fewer frames, or scale them down or crop them"


class Header(NamedTuple):
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype


@dataclass(frozen=True, eq=False)
class LoadedArray:
    values: np.ndarray
    """C-contiguous, in this machine's byte order. It may hold NaN."""
    notes: tuple[str, ...] = ()
    channels: tuple[int, ...] = ()
    """Each plane's channel, counted from 1, where the file declares some."""
    labels: tuple[str, ...] = ()
    """What stands above each of a table's columns, or else the unit that a dataset declares."""
    counts: tuple[int, ...] = ()
    """The planes from each file, where several were stacked."""
    metadata: FileMetadata = stored.NO_METADATA
    white: int | None = None
    """A picture's full scale."""


def list_arrays(path: str | os.PathLike[str]) -> list[Header]:
    """The arrays in a file, from headers alone. Scalars and text are left out.

    A colour picture is listed as (…, H, W, 3), though `read_array` drops that axis if it proves to be grey.
    """
    with open_contents(Path(path)) as contents:
        return [_header(_raw(entry)) for entry in choice.candidates(contents)]


def read_header(path: Path, name: str | None = None) -> Header:
    """Of the array that `load_array` would read."""
    with open_contents(path) as contents:
        return _header(_choose(contents, name, path.name))


def linked_files(path: Path, name: str | None = None) -> tuple[Path, ...]:
    """The other files that hold a part of that array."""
    with open_contents(path) as contents:
        return getattr(_choose(contents, name, path.name), "linked", ())


def read_array(path: str | os.PathLike[str], name: str | None = None) -> np.ndarray:
    return load_array(Path(path), name).values


def load_array(path: Path, name: str | None = None) -> LoadedArray:
    """One array, with a TIFF's pages along its first axis. A choice between several raises ChoiceNeeded."""
    with open_contents(path) as contents:
        entry = _choose(contents, name, path.name)
        notes = (*entry.notes, *(() if name else choice.unreadable_notes(contents)))
        if not name and not notes and len(choice.best_candidates(contents, path.name)) > 1:
            notes = (f"Of its arrays, {entry.name!r} was read.",)
        if isinstance(entry, StoredPicture):
            planes = _read_planes(entry, range(entry.planes), path.name)
            planes = planes[0] if entry.planes == 1 else planes
            return LoadedArray(planes, notes, entry.channels, metadata=entry.metadata, white=entry.full_scale)
        what = f"{path.name}, with {choice.format_shape(entry.shape)} values,"
        memory.require(2 * entry.nbytes, what, _ADVICE)
        values = np.require(entry.read(...), entry.dtype.newbyteorder("="), ["C", "W"])
        return LoadedArray(values, notes, labels=entry.labels)


def count_frames(path: Path, name: str | None, axis: str | None) -> tuple[int, int]:
    """The planes in a file, and the channels among which they are shared."""
    with open_contents(path) as contents:
        frames = _as_frames(_choose(contents, name, path.name), axis)
        return frames.planes, max(frames.channels, default=1)


def load_frames(path: Path, name: str | None, axis: str | None, part: slice) -> LoadedArray:
    """Some of a file's planes, along the first axis, without reading the rest."""
    with open_contents(path) as contents:
        frames = _as_frames(entry := _choose(contents, name, path.name), axis)
        white = entry.full_scale if isinstance(entry, StoredPicture) else None
        stack = _read_planes(frames, range(frames.planes)[part], path.name)
        return LoadedArray(stack, frames.notes, frames.channels[part], metadata=frames.metadata, white=white)


def _as_frames(entry: Stored, axis: str | None) -> StoredPicture:
    """A long series may have more frames than rows, so the frame axis need not be the shortest."""
    if isinstance(entry, StoredPicture) or len(entry.shape) != 3:
        return as_picture(entry)
    first, middle, last = entry.shape
    is_last = axis == "last" if axis else first == middle != last or (entry.matlab and middle != last)
    whole = slice(None)

    def read(plane: int) -> Raster:
        return Raster(entry.read((whole, whole, plane) if is_last else (plane, whole, whole)))

    count, shape = (last, (first, middle)) if is_last else (first, (middle, last))
    return StoredPicture(entry.name, count, shape, entry.dtype.newbyteorder("="), 1, read, entry.notes)


def stack_files(files: Sequence[Path], name: str | None = None) -> LoadedArray:
    """The frames of all the files along the first axis: one from each, or all of one that holds a stack."""
    counts, planes_last, frame = _survey(files, name)
    what = f"A stack of {sum(counts):,} frames of {choice.format_shape(frame.shape)}"
    memory.require(sum(counts) * prod(frame.shape) * frame.dtype.itemsize, what, _ADVICE)
    stack = np.empty((sum(counts), *frame.shape), frame.dtype)
    start, grey = 0, True
    notes: dict[str, None] = {}
    channels: list[int] = []
    gammas = set()
    for file, count, is_last in zip(files, counts, planes_last, strict=True):
        part = load_array(file, name)
        frames = np.moveaxis(part.values, -1, 0) if is_last else part.values
        # Colour frames that proved to be grey have lost their last axis.
        collapsed = frames.size < count * prod(frame.shape)
        stack[start : start + count] = frames[..., None] if collapsed else frames.reshape(-1, *frame.shape)
        start, grey = start + count, grey and collapsed
        notes |= dict.fromkeys(part.notes)
        channels += part.channels
        gammas.add(part.metadata.gamma)
    if len(gammas) > 1:
        notes["The files declare different transfer curves (gamma); the last file's is used for all."] = None
    values = np.ascontiguousarray(stack[..., 0]) if grey else stack
    of_planes = tuple(channels) if len(channels) == start else ()
    return LoadedArray(values, tuple(notes), of_planes, (), tuple(counts), part.metadata, part.white)


def _header(entry: Stored) -> Header:
    return Header(entry.name, entry.shape, entry.dtype.newbyteorder("="))


def _raw(entry: Stored) -> Stored:
    return getattr(entry, "as_frames", None) or entry


def _choose(contents: Sequence[Stored | Unreadable], name: str | None, source: str) -> Stored:
    if entry := choice.find_named(contents, name, source) if name else choice.main_data(contents, source):
        return _raw(entry)
    found = choice.best_candidates(contents, source)
    choices = [(entry.name, choice.describe(entry.shape, entry.dtype)) for entry in found]
    if name:
        raise InputError(f"{source} has no array named {name!r}; it holds {choice.abridge(choices)}.")
    if len(found) > 1:
        raise choice.ask(f"{source} holds {len(found):,} arrays", choices, "name the variable to read")
    return _raw(found[0])


def _read_planes(picture: StoredPicture, planes: range, source: str) -> np.ndarray:
    stored.limit_pixels(picture.plane_shape[0], picture.plane_shape[1], source)
    stored.limit_frames(len(planes), source)
    plane_bytes = prod(picture.plane_shape) * picture.dtype.itemsize
    what = f"{source}, with {choice.format_shape(picture.shape)} values,"
    memory.require((len(planes) + 3) * plane_bytes, what, _ADVICE)
    stack = np.empty((len(planes), *picture.plane_shape), picture.dtype)
    for place, plane in enumerate(planes):
        raster = picture.read(plane)
        if raster.alpha is not None and (raster.alpha != picture.full_scale).any():
            raise InputError(f"{source} has transparent pixels, which are not counts; save it without them.")
        stack[place] = raster.values
    if stack.ndim == 4 and all((plane == plane[..., :1]).all() for plane in stack):
        stack = np.ascontiguousarray(stack[..., 0])
    return stack


def _survey(files: Sequence[Path], name: str | None) -> tuple[list[int], list[bool], Header]:
    """The number of frames in each file, whether they lie along its last axis, and the form of them all."""
    stored.limit_frames(len(files), str(files[0].parent))
    counts, planes_last, frames = [], [], []
    for file in files:
        with open_contents(file) as contents:
            entry = _choose(contents, name, file.name)
        count, shape, is_last = 1, entry.shape, False
        if isinstance(entry, StoredPicture):
            count, shape = entry.planes, entry.plane_shape
        elif len(shape) == 3 and shape[2] != 3:
            is_last = entry.matlab or shape[2] == 1
            count, shape = (shape[2], shape[:2]) if is_last else (shape[0], shape[1:])
        counts.append(count)
        planes_last.append(is_last)
        frames.append(_header(entry)._replace(name=file.name, shape=shape))
        _check_alike(frames[0], frames[-1])
    stored.limit_frames(sum(counts), str(files[0].parent))
    return counts, planes_last, frames[0]._replace(dtype=np.result_type(*{frame.dtype for frame in frames}))


def _check_alike(first: Header, other: Header) -> None:
    remedy = "name the frames with a pattern, or move the other files out of the folder"
    if other.shape != first.shape:
        raise InputError(
            f"{other.name} is {choice.format_shape(other.shape)}, but {first.name} is "
            f"{choice.format_shape(first.shape)}; {remedy}."
        )
    if other.dtype != first.dtype and not {other.dtype.kind, first.dtype.kind} <= set("fc"):
        raise InputError(
            f"{other.name} holds {other.dtype.name} values, but {first.name} holds {first.dtype.name}; "
            f"{remedy}."
        )
