"""The frames of an AVI, MP4, QuickTime or Matroska file, through imageio and PyAV."""

import itertools
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import imageio.v3 as iio

from pkviewer.files.extras import require_extra
from pkviewer.files.formats.stored import MAX_FRAMES, Damaged, Raster, StoredPicture, white_level

_LOSSLESS = {"rawvideo", "ffv1", "ffvhuff", "huffyuv", "png", "tiff", "utvideo", "qtrle"}


@contextmanager
def open_contents(file: BinaryIO, path: Path) -> Iterator[list[StoredPicture]]:
    av = require_extra("av", f"Reading the video {path.name}")
    # The packets are counted, since a header may give no number of frames, and imageio would believe it.
    with av.open(file) as container:
        stream = container.streams.video[0]
        packets = (packet for packet in container.demux(stream) if packet.size and not packet.is_discard)
        count = sum(1 for _ in itertools.islice(packets, MAX_FRAMES + 1))
        if not count or (container.format.name == "avi" and count < min(stream.frames, MAX_FRAMES)):
            raise Damaged("some of its frames are missing")
        stored, codec = stream.format, stream.codec_context.name
        bits = max(component.bits for component in stored.components)
    # Any conversion, even to the format that it has already, changes a 16-bit frame's counts.
    is_grey = re.fullmatch(r"gray(\d+[lb]e)?", stored.name)
    wanted = None if is_grey else "rgb48le" if bits > 8 else "rgb24"
    file.seek(0)
    with iio.imopen(file, "r", plugin="pyav") as video:
        frames = enumerate(video.iter(format=wanted))
        place, frame = next(frames)

        def read(plane: int) -> Raster:
            """Forwards only, since seeking is not exact in every container."""
            nonlocal place, frame
            while place < plane:
                place, frame = next(frames)
            assert place == plane
            return Raster(frame)

        notes = (f"The video is compressed with {codec}, which may have changed its counts.",)
        white = white_level(frame.dtype, bits if is_grey else None)
        yield [
            StoredPicture(
                "image", count, frame.shape, frame.dtype, white, read, notes * (codec not in _LOSSLESS)
            )
        ]
