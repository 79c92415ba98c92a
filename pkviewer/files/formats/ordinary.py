"""The 8-bit formats, through imageio: JPEG, BMP, WebP, GIF and animated PNG."""

import os
import struct
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import imageio.v3 as iio
import numpy as np
from PIL import ExifTags, Image

from pkviewer.errors import TooLarge
from pkviewer.files.formats import curves, stored
from pkviewer.files.formats.stored import Damaged, FileMetadata, Raster, StoredPicture, Unsupported

_MANGLED_EXIF = (SyntaxError, ValueError, TypeError, OSError, struct.error)
_GIF_TAIL = 1024
_JPEG_FRAME_MARKERS = {*range(0xC0, 0xD0)} - {0xC4, 0xC8, 0xCC}
_pixel_limit_lock = threading.Lock()


def contents_of(file: BinaryIO, path: Path) -> Iterator[list[StoredPicture]]:
    file.seek(0)
    signature = file.read(2)
    if signature == b"GI":
        # Pillow does not notice that an animation is truncated.
        file.seek(max(0, path.stat().st_size - _GIF_TAIL))
        if b"\0;" not in file.read():
            raise Damaged("it ends too early")
    if signature == b"\xff\xd8":
        _refuse_deep_jpeg(file)
    file.seek(0)
    try:
        with _opened(file) as image:
            yield [_describe(image, file, is_jpeg=signature == b"\xff\xd8")]
    except Image.DecompressionBombError as error:
        raise TooLarge(f"{path.name} has a frame too large to decode; {stored.SHRINK_ELSEWHERE}.") from error


def exif_orientation(block: bytes) -> int:
    """The orientation in an EXIF block. A mangled block is common, and no reason to refuse a picture."""
    exif = Image.Exif()
    try:
        exif.load(block)
        return int(exif.get(ExifTags.Base.Orientation, 1))
    except _MANGLED_EXIF:
        return 1


def _opened(file: BinaryIO) -> Any:
    """Without Pillow's limit on pixels, which is below a phone's 200 million. Ours is checked later."""
    with _pixel_limit_lock:
        limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            return iio.imopen(file, "r", plugin="pillow")
        finally:
            Image.MAX_IMAGE_PIXELS = limit


def _describe(image: Any, file: BinaryIO, is_jpeg: bool) -> StoredPicture:
    pixels_start = file.tell()
    with suppress(*_MANGLED_EXIF):  # Pillow fails on such a block only the first time
        image.metadata(index=0)
    details = image.metadata(index=0)
    # A phone's JPEG holds its preview as a second frame.
    frames = 1 if is_jpeg else image.properties(index=...).n_images
    orientation = exif_orientation(details.get("exif", b""))
    deep = details["mode"] == "I;16"
    # A later frame of an animation may bring a colour table of its own.
    colour = not deep and (details["mode"] not in ("1", "L", "LA") or (frames > 1 and "version" in details))
    has_alpha = frames > 1 or details["mode"].endswith("A") or "transparency" in details
    mode = ("RGB" if colour else "L") + ("A" if has_alpha else "")
    width, height = details["shape"]

    def read(plane: int) -> Raster:
        if is_jpeg:
            # An interrupted copy can end in zeros, which libjpeg would turn into pixels.
            file.seek(pixels_start)
            if b"\xff\xd9" not in file.read():
                raise Damaged("it ends too early")
        is_as_stored = deep or (frames == 1 and mode == details["mode"])
        # imageio's own `rotate` turns a picture with a palette wrongly.
        samples = image.read(index=plane, mode=None if is_as_stored else mode, writeable_output=False)
        if samples.shape[:2] != (height, width):
            raise Damaged("its frames differ in size")
        return stored.split_alpha(stored.upright(samples, orientation))

    shape = stored.upright_shape(height, width, colour, orientation)
    dtype = np.dtype(np.uint16 if deep else np.uint8)
    notes = (stored.CMYK_NOTE,) if details["mode"] == "CMYK" else ()
    white, metadata = stored.white_level(dtype), FileMetadata(_gamma(details))
    return StoredPicture("image", frames, shape, dtype, white, read, notes, metadata=metadata)


def _gamma(details: dict[str, Any]) -> curves.Gamma | None:
    if profile := details.get("icc_profile"):
        return curves.of_profile(profile)
    if "srgb" in details:  # this and the next are an animated PNG's
        return "srgb"
    if inverse := details.get("gamma"):
        return curves.of_exponent(1 / inverse)
    exif = Image.Exif()
    with suppress(*_MANGLED_EXIF):
        exif.load(details.get("exif", b""))
        tags = exif.get_ifd(ExifTags.IFD.Exif)
        return curves.of_exif({ExifTags.TAGS.get(tag, ""): value for tag, value in tags.items()})
    return None


def _refuse_deep_jpeg(file: BinaryIO) -> None:
    """Pillow only says that it cannot identify one."""
    file.seek(2)
    while len(segment := file.read(5)) == 5 and segment[0] == 0xFF:
        if segment[1] in _JPEG_FRAME_MARKERS and segment[4] in range(9, 17):
            raise Unsupported(f"is a JPEG of {segment[4]} bits")
        file.seek(max(int.from_bytes(segment[2:4]), 3) - 3, os.SEEK_CUR)
