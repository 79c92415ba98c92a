"""PNG through libpng, which keeps all 16 bits of a colour picture and checks every chunk."""

import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np

from pkviewer.files.formats import curves, ordinary, stored
from pkviewer.files.formats.logs import collect_log
from pkviewer.files.formats.stored import Damaged, FileMetadata, Raster, StoredPicture

_COLOUR_BIT = 2
_LONGEST_PROFILE = 2**22


def contents_of(file: BinaryIO, path: Path) -> Iterator[list[StoredPicture]]:
    content = file.read()
    if (header := _chunk(content, b"IHDR")) is None or _chunk(content, b"IEND") is None:
        raise Damaged("it ends too early, or a checksum is wrong")
    if _chunk(content, b"acTL"):
        yield from ordinary.contents_of(file, path)
        return
    width, height, bits, colour_type = struct.unpack_from(">IIBB", header)
    orientation = ordinary.exif_orientation(_chunk(content, b"eXIf") or b"")

    def read(_plane: int) -> Raster:
        with collect_log() as log:
            samples = imagecodecs.png_decode(content)
        # libpng only warns of a damaged chunk that it can do without, such as the transparency.
        if any("CRC" in record.getMessage() for record in log):
            raise Damaged("a checksum is wrong")
        return stored.split_alpha(stored.upright(samples, orientation))

    shape = stored.upright_shape(height, width, bool(colour_type & _COLOUR_BIT), orientation)
    dtype, white = (np.dtype(np.uint16), 65535) if bits == 16 else (np.dtype(np.uint8), 255)
    yield [StoredPicture("image", 1, shape, dtype, white, read, metadata=FileMetadata(_gamma(content)))]


def _gamma(content: bytes) -> curves.Gamma | None:
    """The chunks are tried in PNG's order of precedence. All come before the pixels."""
    head = content[: content.find(b"IDAT") + 4]
    if code_points := _chunk(head, b"cICP"):
        return curves.OF_CODE.get(code_points[1])
    if profile := _chunk(head, b"iCCP"):
        with suppress(zlib.error):
            packed = profile.partition(b"\0")[2][1:]
            return curves.of_profile(zlib.decompressobj().decompress(packed, _LONGEST_PROFILE))
    if _chunk(head, b"sRGB"):
        return "srgb"
    inverse = int.from_bytes(_chunk(head, b"gAMA") or b"")
    return curves.of_exponent(1e5 / inverse) if inverse else None


def _chunk(content: bytes, kind: bytes) -> bytes | None:
    """The checksum distinguishes a chunk from pixel data that happen to contain its name."""
    for found in re.finditer(kind, content):
        end = found.end() + int.from_bytes(content[found.start() - 4 : found.start()])
        if (
            end < len(content)
            and zlib.crc32(content[found.start() : end]).to_bytes(4) == content[end : end + 4]
        ):
            return content[found.end() : end]
    return None
