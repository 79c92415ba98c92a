"""PNG through libpng, which keeps all 16 bits of a colour picture."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np

from pkviewer.files.formats import ordinary
from pkviewer.files.formats.logs import collect_log
from pkviewer.files.formats.stored import (
    Damaged,
    Raster,
    StoredPicture,
    split_alpha,
    upright,
    upright_shape,
    white_level,
)

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
_COLOUR_BIT = 2


@contextmanager
def open_contents(file: BinaryIO, path: Path) -> Iterator[list[StoredPicture]]:
    chunks = list(_walk(file))
    places = {kind: (start, length) for kind, start, length in chunks}
    if b"acTL" in places:
        with ordinary.open_contents(file, path) as contents:
            yield list(contents)
        return

    def content(kind: bytes) -> bytes:
        return _checked_chunk(file, *places[kind])[8:-4]

    width, height, bits, colour_type = struct.unpack_from(">IIBB", content(b"IHDR"))
    orientation = ordinary.exif_orientation(content(b"eXIf")) if b"eXIf" in places else 1
    dtype = np.dtype(np.uint16 if bits == 16 else np.uint8)

    def read(_plane: int) -> Raster:
        # Profiles and text are left out: values are taken as stored, and text can be a bomb.
        kept = [
            _checked_chunk(file, start, length) for kind, start, length in chunks if kind in _PIXEL_CHUNKS
        ]
        with collect_log():
            samples = imagecodecs.png_decode(b"".join([_SIGNATURE, *kept]))
        return split_alpha(upright(samples, orientation))

    shape = upright_shape(height, width, bool(colour_type & _COLOUR_BIT), orientation)
    yield [StoredPicture("image", 1, shape, dtype, white_level(dtype), read)]


def _walk(file: BinaryIO) -> Iterator[tuple[bytes, int, int]]:
    """The type, position and whole length of each chunk."""
    if file.read(len(_SIGNATURE)) != _SIGNATURE:
        raise Damaged("its signature is wrong")
    start, kind = len(_SIGNATURE), b""
    while kind != b"IEND":
        file.seek(start)
        head = file.read(12)
        if len(head) < 12:
            raise Damaged("it ends too early")
        length, kind = struct.unpack_from(">I4s", head)
        if not kind.isalpha():
            raise Damaged("a chunk has no name")
        if kind not in _PIXEL_CHUNKS:
            # A chunk whose name was altered would otherwise be skipped, and with it the transparency.
            _checked_chunk(file, start, length + 12)
        yield kind, start, length + 12
        start += length + 12


def _checked_chunk(file: BinaryIO, start: int, length: int) -> bytes:
    if start + length > file.seek(0, 2):
        raise Damaged("it ends too early")
    file.seek(start)
    chunk = file.read(length)
    if zlib.crc32(memoryview(chunk)[4:-4]) != int.from_bytes(chunk[-4:]):
        raise Damaged("a checksum is wrong")
    return chunk
