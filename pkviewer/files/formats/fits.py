"""The pictures and cubes in a FITS file, through Astropy. Rows stay in the order of the file."""

from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from pkviewer.files.extras import require_extra
from pkviewer.files.formats.stored import FileMetadata, Raster, StoredPicture, white_level


def contents_of(file: BinaryIO, path: Path) -> Iterator[list[StoredPicture]]:
    fits = require_extra("astropy.io.fits", f"Reading the FITS file {path.name}")
    with fits.open(file, memmap=False) as units:
        names = [unit.name.lower() for unit in units]
        yield [
            _describe(unit, name if name and names.count(name) == 1 else f"{name or 'unit'}{number}")
            for number, (unit, name) in enumerate(zip(units, names, strict=True))
            if unit.is_image and len(unit.shape) > 1 and prod(unit.shape)
        ]


def _describe(unit: Any, name: str) -> StoredPicture:
    *counts, height, width = unit.shape
    # BZERO and BSCALE decide the type, which shows in any one pixel.
    dtype = unit.section[(0,) * (len(counts) + 1) + (slice(1),)].dtype.newbyteorder("=")

    def read(plane: int) -> Raster:
        index = tuple(map(int, np.unravel_index(plane, counts))) if counts else ()
        return Raster(unit.section[(*index, slice(None), slice(None))])

    white = white_level(dtype) if dtype.itemsize <= 2 else 1
    sizes = (unit.header.get(key) for key in ("XPIXSZ", "YPIXSZ"))  # in µm, as cameras' programs write them
    across, down = (size / 1e6 if isinstance(size, int | float) else None for size in sizes)
    metadata = FileMetadata(pixel_width=across, pixel_height=down)
    return StoredPicture(name, prod(counts), (height, width), dtype, white, read, metadata=metadata)
