"""What every reader hands back: pictures and arrays that are described, but not yet decoded."""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from pathlib import Path
from types import EllipsisType
from typing import NamedTuple

import numpy as np

from pkviewer.errors import TooLarge

MAX_PIXELS = 1_000_000_000
MAX_FRAMES = 100_000
MAX_NESTING = 32
MAX_VARIABLES = 100_000

CMYK_NOTE = "CMYK was converted to RGB without a colour profile."
SHRINK_ELSEWHERE = "scale it down or crop it in another program"
"""For a picture that cannot even be decoded, since --crop and --shrink act after that."""

Index = tuple[int | slice, ...] | EllipsisType


class Damaged(Exception):
    """A file that contradicts its own format. The message is a clause, such as "it ends too early"."""


class Unsupported(Exception):
    """An intact file that cannot be read. The message continues a sentence that starts with its name."""


class Undo(NamedTuple):
    """Restores the raw values, for an older experiment file that expects this metadata to be ignored."""

    key: str
    """The experiment key with which such a file may have compensated for it."""
    apply: Callable[[np.ndarray], np.ndarray]
    effect: str
    """What applying the metadata does, as a clause."""


class FileMetadata(NamedTuple):
    """What an image file states about the camera. Lengths are in metres."""

    gamma: str | float | None = None
    pixel_width: float | None = None
    pixel_height: float | None = None
    z_step: float | None = None
    undo: Undo | None = None
    slices_per_time: int | None = None
    interval: float | None = None
    """The seconds from one time to the next, each of which has `planes_per_time`."""
    planes_per_time: int = 1


NO_METADATA = FileMetadata()


@dataclass(frozen=True)
class Raster:
    """One decoded plane, upright, with black at zero."""

    values: np.ndarray
    """(H, W) or (H, W, 3)."""
    alpha: np.ndarray | None = None
    """(H, W), on the scale of the values."""
    premultiplied: bool = False


@dataclass(frozen=True)
class StoredPicture:
    """One or more planes of the same size and depth."""

    name: str
    planes: int
    plane_shape: tuple[int, ...]
    dtype: np.dtype
    full_scale: int
    """The value that stands for white."""
    read: Callable[[int], Raster]
    notes: tuple[str, ...] = ()
    as_frames: "StoredPicture | None" = None
    """The same data as grey planes, where its colours are likely to be mislabelled frames."""
    channels: tuple[int, ...] = ()
    """Each plane's channel, counted from 1, in a hyperstack."""
    metadata: FileMetadata = NO_METADATA
    aliases: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return self.plane_shape if self.planes == 1 else (self.planes, *self.plane_shape)


@dataclass(frozen=True)
class StoredArray:
    """A numeric variable of a container, which does not say what its axes mean."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Index], np.ndarray]
    matlab: bool = False
    aliases: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    read_whole: bool = False
    """Whether reading a part decodes all of it."""
    labels: tuple[str, ...] = ()
    """What stands above each of a table's columns, or else the unit that a dataset declares."""
    linked: tuple[Path, ...] = ()
    """The other files that hold its values."""

    @property
    def nbytes(self) -> int:
        return prod(self.shape) * self.dtype.itemsize


@dataclass(frozen=True)
class Unreadable:
    """A variable that may hold numbers, but is not read."""

    name: str
    reason: str
    """Continues a sentence that starts with the name."""
    may_be_frames: bool = False
    aliases: tuple[str, ...] = ()


Stored = StoredPicture | StoredArray


def is_numeric(dtype: np.dtype) -> bool:
    return dtype.kind in "biufc"


def white_level(dtype: np.dtype, bits: int | None = None) -> int:
    """The largest value of an integer of that many bits, or 1 for other types."""
    if dtype.kind not in "iu":
        return 1
    return 2 ** ((bits or 8 * dtype.itemsize) - (dtype.kind == "i")) - 1


def split_alpha(samples: np.ndarray) -> Raster:
    """Interpret (H, W) or (H, W, S) samples as grey, grey and alpha, RGB or RGBA."""
    samples = np.atleast_3d(samples)
    count = samples.shape[2]
    values = samples[..., :3] if count >= 3 else samples[..., 0]
    return Raster(values, samples[..., -1] if count in (2, 4) else None)


def upright(samples: np.ndarray, orientation: int) -> np.ndarray:
    """Apply an EXIF or TIFF orientation, 1 to 8. Other values mean none."""
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(0, 1)
    if orientation in (3, 4, 7, 8):
        samples = samples[::-1]
    if orientation in (2, 3, 6, 7):
        samples = samples[:, ::-1]
    return samples


def upright_shape(height: int, width: int, colour: bool, orientation: int = 1) -> tuple[int, ...]:
    if height < 1 or width < 1:
        raise Damaged("it has no pixels")
    size = (width, height) if orientation in (5, 6, 7, 8) else (height, width)
    return (*size, 3) if colour else size


def limit_frames(count: int, source: str) -> None:
    if count > MAX_FRAMES:
        raise TooLarge(f"{source} has more than the limit of {MAX_FRAMES:,} frames; save fewer of them.")


def limit_pixels(height: int, width: int, source: str) -> None:
    if height * width > MAX_PIXELS:
        raise TooLarge(
            f"{source} has {height:,} × {width:,} pixels ({height * width / 1e6:,.0f} megapixels), and the "
            f"limit is {MAX_PIXELS / 1e6:,.0f} megapixels; {SHRINK_ELSEWHERE}."
        )


def limit_tree(depth: int, variables: int, source: str) -> None:
    if depth > MAX_NESTING or variables > MAX_VARIABLES:
        excess = f"{MAX_NESTING} levels of nesting" if depth > MAX_NESTING else f"{MAX_VARIABLES:,} variables"
        raise TooLarge(f"{source} has more than the limit of {excess}; save the array in a file of its own.")
