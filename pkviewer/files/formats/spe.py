"""Princeton Instruments' SPE, versions 2 and 3. imageio lacks two of its types, and LightField's stamps."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from pkviewer.files.formats import stored
from pkviewer.files.formats.stored import Damaged, Raster, StoredPicture, Unsupported

_HEADER_BYTES = 4100
_TYPES = {0: "<f4", 1: "<i4", 2: "<i2", 3: "<u2", 5: "<f8", 6: "u1", 8: "<u4"}


def contents_of(file: BinaryIO, path: Path) -> Iterator[list[StoredPicture]]:
    header, end = file.read(_HEADER_BYTES), path.stat().st_size

    def field(offset: int, form: str) -> Any:
        return struct.unpack_from(f"<{form}", header, offset)[0]

    height, width, count, regions = field(656, "H"), field(42, "H"), field(1446, "i"), field(1510, "h")
    if (code := field(108, "h")) not in _TYPES:
        raise Unsupported(f"has SPE's data type {code}")
    dtype, footer = np.dtype(_TYPES[code]), b""
    if field(1992, "f") >= 3:
        file.seek(end := min(end, field(678, "Q")))
        footer = file.read()
        if not footer:
            raise Damaged("it ends too early")
        regions = footer.count(b'type="Region"')
        height = _stated(footer, "Region", "height") or height
        width = _stated(footer, "Region", "width") or width
    size = height * width * dtype.itemsize
    stride = _stated(footer, "Frame", "stride") or size
    if count < 1 or _HEADER_BYTES + count * stride > end:
        raise Damaged("it ends too early")

    def read(plane: int) -> Raster:
        file.seek(_HEADER_BYTES + plane * stride)
        return Raster(np.frombuffer(file.read(size), dtype).reshape(height, width))

    notes = []
    if regions > 1:
        notes.append(
            f"Of {regions} regions of interest, {'the first was read' if footer else 'all are joined'}."
        )
    shape = stored.upright_shape(height, width, colour=False)
    yield [StoredPicture("image", count, shape, dtype, stored.white_level(dtype), read, tuple(notes))]


def _stated(footer: bytes, block: str, attribute: str) -> int | None:
    found = re.search(rf'<DataBlock(?=[^>]*type="{block}")[^>]*\b{attribute}="(\d+)"'.encode(), footer)
    return int(found[1]) if found else None
