"""Princeton Instruments' SPE, versions 2 and 3, through imageio."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import imageio.v3 as iio
import numpy as np
from imageio.plugins.spe import SpePlugin

from pkviewer.files.formats.stored import Damaged, Raster, StoredPicture, upright_shape, white_level

_HEADER_BYTES = 4100


@contextmanager
def open_contents(file: BinaryIO, path: Path) -> Iterator[list[StoredPicture]]:
    spe: Any = iio.imopen(file, "r", plugin=SpePlugin, check_filesize=False)
    with spe:
        form = spe.properties(index=...)
        count, height, width = form.shape
        size = height * width * form.dtype.itemsize
        footer = spe.metadata(sdt_control=False).get("__xml", b"")
        declared = re.search(rb'<DataBlock(?=[^>]*type="Frame")[^>]*stride="(\d+)"', footer)
        stride = int(declared[1]) if declared else size
        if count < 1 or _HEADER_BYTES + count * stride > path.stat().st_size - len(footer):
            raise Damaged("it ends too early")

        def read(plane: int) -> Raster:
            if stride == size:
                return Raster(spe.read(index=plane))
            # imageio takes the time stamps or regions that LightField adds to each frame for pixels.
            file.seek(_HEADER_BYTES + plane * stride)
            return Raster(np.frombuffer(file.read(size), form.dtype).reshape(height, width))

        notes = ("Only the first region of interest was read.",) * (footer.count(b'type="Region"') > 1)
        shape = upright_shape(height, width, colour=False)
        yield [StoredPicture("image", count, shape, form.dtype, white_level(form.dtype), read, notes)]
