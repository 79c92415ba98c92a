"""Read frames and masks as they were stored: any number of axes, in their own type, unscaled."""

import os
from collections.abc import Sequence
from fnmatch import fnmatchcase
from math import prod
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pkviewer import memory
from pkviewer.errors import InputError
from pkviewer.files.formats import choice
from pkviewer.files.formats.detect import open_contents
from pkviewer.files.formats.stored import Stored, StoredPicture, Withheld, limit_frames, limit_pixels
from pkviewer.files.listing import PICTURE_SUFFIXES, find_inputs

_ADVICE = "use fewer frames, or scale them down or crop them"


class Candidate(NamedTuple):
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def description(self) -> str:
        return choice.describe(self.shape, self.dtype)


def list_arrays(path: str | os.PathLike[str]) -> list[Candidate]:
    """The arrays in a file or a folder of frames, from headers alone. Scalars and text are left out.

    A colour picture is listed as (…, H, W, 3), though `read_array` drops that axis if it proves to be grey.
    """
    path = Path(path)
    if path.is_dir():
        return [_folder_candidate(name, files) for name, files in _frame_sets(path).items()]
    with open_contents(path) as contents:
        return [_candidate(entry) for entry in choice.candidates(contents)]


def read_array(path: str | os.PathLike[str], name: str | None = None) -> np.ndarray:
    """One array, C-contiguous and in this machine's byte order. NaN is allowed.

    Pages of a TIFF and files of a folder lie along the first axis. For a folder, `name` may be a pattern
    such as "frame_*.tif". Without a name, a choice between several arrays raises ChoiceNeeded.
    """
    path = Path(path)
    if path.is_dir():
        return stack_files(frame_files(path, name))
    with open_contents(path) as contents:
        entry = _raw(_choose(contents, name, path.name))
        if isinstance(entry, StoredPicture):
            return _read_planes(entry, path.name)
        what = f"{path.name}, with {choice.format_shape(entry.shape)} values,"
        memory.require(2 * entry.nbytes, what, _ADVICE)
        return np.require(entry.read(...), entry.dtype.newbyteorder("="), ["C", "W"])


def frame_files(folder: Path, name: str | None = None) -> list[Path]:
    """The files that `read_array` stacks for a folder, in order."""
    sets = _frame_sets(folder)
    if name in sets:
        return sets[name]
    if name:
        if files := [file for file in find_inputs(folder) if fnmatchcase(file.name.lower(), name.lower())]:
            return files
        raise InputError(f"No file in {folder} matches {name!r}; check the pattern.")
    if not sets:
        raise InputError(
            f"The folder {folder} holds no pictures or .npy files; choose the one with the frames."
        )
    if len(sets) > 1:
        choices = [(key, f"{len(files)} files") for key, files in sets.items()]
        raise choice.ask(f"The folder {folder} holds two kinds of frames", choices, "name the one to read")
    return next(iter(sets.values()))


def stack_files(files: Sequence[Path]) -> np.ndarray:
    """The frames of all the files along the first axis: one from each, or every page of a multi-page one."""
    counts, frame = _survey(files)
    what = f"A stack of {sum(counts):,} frames of {choice.format_shape(frame.shape)}"
    memory.require(sum(counts) * prod(frame.shape) * frame.dtype.itemsize, what, _ADVICE)
    stack = np.empty((sum(counts), *frame.shape), frame.dtype)
    start, grey = 0, True
    for file, count in zip(files, counts, strict=True):
        frames = read_array(file)
        # Colour frames that proved to be grey have lost their last axis.
        collapsed = frames.size < count * prod(frame.shape)
        stack[start : start + count] = frames[..., None] if collapsed else frames
        start, grey = start + count, grey and collapsed
    return np.ascontiguousarray(stack[..., 0]) if grey else stack


def _candidate(entry: Stored) -> Candidate:
    return Candidate(entry.name, _raw(entry).shape, entry.dtype.newbyteorder("="))


def _raw(entry: Stored) -> Stored:
    return getattr(entry, "as_frames", None) or entry


def _choose(contents: Sequence[Stored | Withheld], name: str | None, source: str) -> Stored:
    if name and (entry := choice.find_named(contents, name, source)):
        return entry
    found = choice.best_candidates(contents, source)
    choices = [(entry.name, choice.describe(entry.shape, entry.dtype)) for entry in found]
    if name:
        raise InputError(f"{source} has no array named {name!r}; it holds {choice.abridge(choices)}.")
    if len(found) > 1:
        raise choice.ask(f"{source} holds {len(found):,} arrays", choices, "name the variable to read")
    return found[0]


def _read_planes(picture: StoredPicture, source: str) -> np.ndarray:
    limit_pixels(picture.plane_shape[0], picture.plane_shape[1], source)
    plane_bytes = prod(picture.plane_shape) * picture.dtype.itemsize
    what = f"{source}, with {choice.format_shape(picture.shape)} values,"
    memory.require((picture.planes + 3) * plane_bytes, what, _ADVICE)
    stack = np.empty((picture.planes, *picture.plane_shape), picture.dtype)
    for plane in range(picture.planes):
        raster = picture.read(plane)
        if raster.alpha is not None and (raster.alpha != picture.full_scale).any():
            raise InputError(f"{source} has transparent pixels, which are not counts; save it without them.")
        stack[plane] = raster.values
    if stack.ndim == 4 and all((plane == plane[..., :1]).all() for plane in stack):
        stack = np.ascontiguousarray(stack[..., 0])
    return stack[0] if picture.planes == 1 else stack


def _frame_sets(folder: Path) -> dict[str, list[Path]]:
    sets = {"pictures": find_inputs(folder, PICTURE_SUFFIXES), "*.npy": find_inputs(folder, {".npy"})}
    return {name: files for name, files in sets.items() if files}


def _folder_candidate(name: str, files: Sequence[Path]) -> Candidate:
    """Judged by the first file where that is one frame, so that a stray file cannot hide a whole folder."""
    counts, frame = _survey(files[:1])
    total = len(files) if counts == [1] else sum(_survey([file])[0][0] for file in files)
    return Candidate(name, (total, *frame.shape), frame.dtype)


def _survey(files: Sequence[Path]) -> tuple[list[int], Candidate]:
    """The number of frames in each file, and the form that all frames share."""
    limit_frames(len(files), str(files[0].parent))
    counts, frames = [], []
    for file in files:
        with open_contents(file) as contents:
            entry = _raw(_choose(contents, None, file.name))
        count, shape = (
            (entry.planes, entry.plane_shape) if isinstance(entry, StoredPicture) else (1, entry.shape)
        )
        counts.append(count)
        frames.append(Candidate(file.name, shape, entry.dtype.newbyteorder("=")))
        _check_alike(frames[0], frames[-1])
    limit_frames(sum(counts), str(files[0].parent))
    return counts, frames[0]._replace(dtype=np.result_type(*{frame.dtype for frame in frames}))


def _check_alike(first: Candidate, other: Candidate) -> None:
    if other.shape != first.shape:
        raise InputError(
            f"{other.name} is {choice.format_shape(other.shape)}, but {first.name} is "
            f"{choice.format_shape(first.shape)}; keep only frames of one size in the folder."
        )
    if other.dtype != first.dtype and not {other.dtype.kind, first.dtype.kind} <= set("fc"):
        raise InputError(
            f"{other.name} holds {other.dtype.name} values, but {first.name} holds {first.dtype.name}; "
            "keep only frames of one bit depth in the folder."
        )
