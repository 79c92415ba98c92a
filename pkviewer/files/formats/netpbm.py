"""PGM, PPM and PBM, binary or plain. Pillow would rescale their counts and cut colour to 8 bits."""

import re
from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import BinaryIO

import numpy as np

from pkviewer.files.formats.stored import Damaged, Raster, StoredPicture, limit_frames, upright_shape

_FIELD = rb"(?:\s|#[^\r\n]*+)++(\d+)"
_HEADER = re.compile(rb"P(?:[14]" + 2 * _FIELD + rb"|[2356]" + 3 * _FIELD + rb")\s")
_LONGEST_HEADER = 65536


def contents_of(file: BinaryIO, path: Path) -> Iterator[list[StoredPicture]]:
    header = _HEADER.match(file.read(_LONGEST_HEADER))
    if not header:
        raise Damaged("its header is incomplete")
    variant = int(header[0][1:2])
    width, height, white, *_ = [int(field) for field in header.groups() if field] + [1]
    if not 0 < white < 65536:
        raise Damaged(f"its white level is {white}")
    shape = upright_shape(height, width, colour=variant in (3, 6))
    stored = np.dtype(">u2" if white > 255 else "u1")
    dtype = stored.newbyteorder("=")
    length = height * -(-width // 8) if variant == 4 else prod(shape) * stored.itemsize
    size = path.stat().st_size
    # Binary pictures may follow each other in one file, each with its header.
    stride = header.end() + length
    planes = max(1, -(-(size - 2) // stride)) if variant > 3 else 1
    limit_frames(planes, path.name)

    def read_plain() -> np.ndarray:
        text = re.sub(rb"#[^\r\n]*", b"", file.read())
        if variant == 1:
            return np.frombuffer(b"".join(text.split()), np.uint8) - ord("0")
        if not text[-1:].isspace():
            raise Damaged("its last line is unfinished")
        return np.fromiter((int(number[0]) for number in re.finditer(rb"\S+", text)), dtype)

    def read_binary() -> np.ndarray:
        if size < planes * stride:
            raise Damaged("its length does not match its header")
        samples = np.frombuffer(file.read(length), stored)
        return np.unpackbits(samples.reshape(height, -1), axis=1, count=width) if variant == 4 else samples

    def read(plane: int) -> Raster:
        file.seek(plane * stride)
        if file.read(header.end()) != header[0]:
            raise Damaged("its pictures have different headers")
        values = (read_binary() if variant > 3 else read_plain()).astype(dtype).reshape(shape)
        if values.max() > white:
            raise Damaged("a pixel is above its white level")
        return Raster(1 - values if variant in (1, 4) else values)

    yield [StoredPicture("image", planes, shape, dtype, white, read)]
