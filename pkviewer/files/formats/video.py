"""The frames of an AVI, MP4, QuickTime or Matroska file, through imageio and PyAV."""

import itertools
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import imageio.v3 as iio

from pkviewer.files.extras import require_extra
from pkviewer.files.formats.stored import MAX_FRAMES, Damaged, Raster, StoredPicture, white_level

_LOSSLESS = {"rawvideo", "ffv1", "ffvhuff", "huffyuv", "png", "tiff", "utvideo", "qtrle"}


@contextmanager
def open_contents(file: BinaryIO, path: Path) -> Iterator[list[StoredPicture]]:
    av = require_extra("av", f"Reading the video {path.name}")
    with av.open(file) as container:
        stream = container.streams.video[0]
        count = _frame_count(container, stream)
        stored, codec = stream.format, stream.codec_context.name
        bits = max(component.bits for component in stored.components)
    # Any conversion, even to the format that it has already, changes a 16-bit frame's counts.
    is_grey = re.fullmatch(r"gray(\d+[lb]e)?", stored.name)
    wanted: Any = None if is_grey else "rgb48le" if bits > 8 else "rgb24"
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


def _frame_count(container: Any, stream: Any) -> int:
    """From the packets. A header may give no number, and a decoder takes a cut video for a shorter one."""
    packets = (packet for packet in container.demux(stream) if packet.size)
    shown = [not packet.is_discard for packet in itertools.islice(packets, MAX_FRAMES + 1)]
    declared = stream.frames
    if not declared and len(container.streams) == 1 and stream.average_rate:
        declared = round((container.duration or 0) / 1e6 * stream.average_rate)
    if not any(shown) or len(shown) < min(declared, MAX_FRAMES):
        raise Damaged(f"it has {len(shown):,} of the {declared:,} frames that it declares")
    return sum(shown)
