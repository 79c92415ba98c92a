"""The 8-bit formats, through Pillow: JPEG, BMP, WebP, GIF and animated PNG."""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import BmpImagePlugin, GifImagePlugin, Image, JpegImagePlugin, PngImagePlugin, WebPImagePlugin
from PIL.ExifTags import Base as Tag

from pkviewer.errors import TooLarge
from pkviewer.files.formats.stored import (
    CMYK_NOTE,
    SHRINK_ELSEWHERE,
    Damaged,
    Raster,
    StoredPicture,
    limit_frames,
    split_alpha,
    upright,
    upright_shape,
)

# `Image.open` has a pixel limit of its own, and takes a phone's JPEG with its preview for a stack.
_PLUGINS: dict[bytes, Callable[[BinaryIO], Image.Image]] = {
    b"\xff\xd8": JpegImagePlugin.JpegImageFile,
    b"BM": BmpImagePlugin.BmpImageFile,
    b"RI": WebPImagePlugin.WebPImageFile,
    b"GI": GifImagePlugin.GifImageFile,
    b"\x89P": PngImagePlugin.PngImageFile,
}


@contextmanager
def open_contents(file: BinaryIO, path: Path) -> Iterator[list[StoredPicture]]:
    try:
        yield [describe(file, path)]
    except Image.DecompressionBombError as error:
        raise TooLarge(f"{path.name} has a frame too large to decode; {SHRINK_ELSEWHERE}.") from error


def describe(file: BinaryIO, path: Path) -> StoredPicture:
    file.seek(0)
    plugin = _PLUGINS[file.read(2)]
    if plugin is GifImagePlugin.GifImageFile:
        _check_gif_is_whole(file)
    file.seek(0)
    image = plugin(file)
    frames = getattr(image, "n_frames", 1)
    limit_frames(frames, path.name)
    orientation = exif_orientation(image.info.get("exif", b""))
    # A later frame of an animation may bring a colour table of its own.
    deep = image.mode == "I;16"
    colour = not deep and (image.mode not in ("1", "L", "LA") or (frames > 1 and image.format == "GIF"))
    size, pixels_start = image.size, file.tell()

    def read(plane: int) -> Raster:
        if image.format == "JPEG":
            _check_jpeg_is_whole(file, pixels_start)
        image.seek(plane)
        if image.size != size:
            raise Damaged("its frames differ in size")
        mode = ("RGB" if colour else "L") + ("A" if image.has_transparency_data else "")
        samples = np.asarray(image if deep or image.mode == mode else image.convert(mode))
        return split_alpha(upright(samples, orientation))

    return StoredPicture(
        "image",
        frames,
        upright_shape(image.height, image.width, colour, orientation),
        np.dtype(np.uint16 if deep else np.uint8),
        65535 if deep else 255,
        read,
        notes=(CMYK_NOTE,) if image.mode == "CMYK" else (),
    )


def exif_orientation(block: bytes) -> int:
    """The orientation in an EXIF block. A mangled block is common, and no reason to refuse a picture."""
    exif = Image.Exif()
    try:
        exif.load(block)
        return int(exif.get(Tag.Orientation, 1))
    except (SyntaxError, ValueError, TypeError, OSError, struct.error):
        return 1


def _check_jpeg_is_whole(file: BinaryIO, pixels_start: int) -> None:
    """An interrupted copy can end in zeros, which libjpeg would turn into pixels."""
    file.seek(pixels_start)
    if b"\xff\xd9" not in file.read():
        raise Damaged("it ends too early")


def _check_gif_is_whole(file: BinaryIO) -> None:
    """Follow the blocks to the trailer, because Pillow takes a cut animation for a shorter one."""

    def take(count: int) -> bytes:
        if len(data := file.read(count)) < count:
            raise Damaged("it ends too early")
        return data

    def skip_colour_table(flags: int) -> None:
        if flags & 0x80:
            take(3 * 2 ** (1 + (flags & 7)))

    file.seek(0)
    skip_colour_table(take(13)[10])
    while (introducer := take(1)) != b";":
        if introducer == b",":
            skip_colour_table(take(9)[8])
        elif introducer != b"!":
            continue
        take(1)
        while length := take(1)[0]:
            take(length)
