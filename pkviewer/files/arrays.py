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
        entry = _choose(contents, name, path.name)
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
    """The one array of each file, along a new first axis."""
    _, shape, dtype = _folder_candidate("", files)
    what = f"A stack of {len(files):,} frames of {choice.format_shape(shape[1:])}"
    memory.require(prod(shape) * dtype.itemsize, what, _ADVICE)
    first = read_array(files[0])
    stack = np.empty((len(files), *first.shape), first.dtype)
    stack[0] = first
    for number, file in enumerate(files[1:], start=1):
        frame = read_array(file)
        # Among colour frames, a dark one may happen to be grey.
        if frame.shape == (*stack.shape[1:], 3):
            stack = np.repeat(stack[..., None], 3, axis=-1)
        elif (*frame.shape, 3) == stack.shape[1:] and _header(file).shape == stack.shape[1:]:
            frame = frame[..., None].repeat(3, axis=-1)
        _check_alike(
            files[0],
            Candidate("", stack.shape[1:], stack.dtype),
            file,
            Candidate("", frame.shape, frame.dtype),
        )
        stack = stack.astype(np.result_type(stack, frame), copy=False)
        stack[number] = frame
    return stack


def _candidate(entry: Stored) -> Candidate:
    return Candidate(entry.name, entry.shape, entry.dtype.newbyteorder("="))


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
            raise InputError(
                f"{source} has transparent pixels, which have no value as counts; save it without transparency "
                "(with tifffile, pass photometric='minisblack')."
            )
        stack[plane] = raster.values
    if stack.ndim == 4 and all((plane == plane[..., :1]).all() for plane in stack):
        stack = np.ascontiguousarray(stack[..., 0])
    return stack[0] if picture.planes == 1 else stack


def _frame_sets(folder: Path) -> dict[str, list[Path]]:
    sets = {"pictures": find_inputs(folder, PICTURE_SUFFIXES), "*.npy": find_inputs(folder, {".npy"})}
    return {name: files for name, files in sets.items() if files}


def _header(file: Path) -> Candidate:
    with open_contents(file) as contents:
        return _candidate(_choose(contents, None, file.name))


def _folder_candidate(name: str, files: Sequence[Path]) -> Candidate:
    limit_frames(len(files), str(files[0].parent))
    first = _header(files[0])
    return Candidate(name, (len(files), *first.shape), first.dtype)


def _check_alike(first: Path, expected: Candidate, file: Path, found: Candidate) -> None:
    if found.shape != expected.shape:
        raise InputError(
            f"{file.name} is {choice.format_shape(found.shape)}, but {first.name} is "
            f"{choice.format_shape(expected.shape)}; keep only frames of one size in the folder."
        )
    if found.dtype != expected.dtype and not {found.dtype.kind, expected.dtype.kind} <= set("fc"):
        raise InputError(
            f"{file.name} holds {found.dtype.name} values, but {first.name} holds {expected.dtype.name}; "
            "keep only frames of one bit depth in the folder."
        )
