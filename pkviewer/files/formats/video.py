"""The frames of an AVI, MP4, QuickTime or Matroska file, through PyAV."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from pkviewer.files.extras import require_extra
from pkviewer.files.formats import curves, stored
from pkviewer.files.formats.stored import Damaged, FileMetadata, Raster, StoredPicture, Undo, Unsupported

_LOSSLESS = {"rawvideo", "ffv1", "ffvhuff", "huffyuv", "png", "tiff", "utvideo", "qtrle"}
_GREY = re.compile(r"gray((?P<bits>\d+)(?P<order>[lb])e)?")
# From the a, b, c, d of a display matrix to EXIF's orientation.
_ORIENTATIONS = {
    (1, 0, 0, 1): 1, (-1, 0, 0, 1): 2, (-1, 0, 0, -1): 3, (1, 0, 0, -1): 4,
    (0, 1, 1, 0): 5, (0, 1, -1, 0): 6, (0, -1, -1, 0): 7, (0, -1, 1, 0): 8,
}  # fmt: skip


def contents_of(file: BinaryIO, path: Path) -> Iterator[list[StoredPicture]]:
    av = require_extra("av", f"Reading the video {path.name}")
    is_whole_avi = abs(int.from_bytes(file.read(8)[4:], "little") + 8 - path.stat().st_size) < 2
    file.seek(0)
    with av.open(file) as container:
        if not container.streams.video and container.streams.audio:
            raise Unsupported("holds only audio")
        stream = container.streams.video[0]
        if stream.codec_context is None:
            raise Unsupported("uses a codec that FFmpeg lacks")
        count, notes = _frame_count(container, stream, is_whole_avi)
    file.seek(0)
    with av.open(file) as container:
        decoder, frames = container.streams.video[0].codec_context, enumerate(container.decode(video=0))
        place, frame = next(frames)
        orientation = _orientation(frame)

        def read(plane: int) -> Raster:
            """Forwards only, since seeking is not exact in every container."""
            nonlocal place, frame
            while place < plane:
                place, frame = next(frames)
            assert place == plane
            return Raster(stored.upright(_samples(frame), orientation))

        def as_stored(stack: np.ndarray) -> np.ndarray:
            inverse = {6: 8, 8: 6}.get(orientation, orientation)
            if stack.shape in (first.shape, first.shape[:2]):
                return stored.upright(stack, inverse)
            return np.array([stored.upright(plane, inverse) for plane in stack])

        if decoder.name not in _LOSSLESS:
            notes += (f"The video is compressed with {decoder.name}, which may have changed its counts.",)
        undo = (
            Undo("orientation", as_stored, "the frames are turned or flipped") if orientation != 1 else None
        )
        first, grey = read(0).values, _GREY.fullmatch(frame.format.name)
        white = stored.white_level(first.dtype, int(grey["bits"] or 8) if grey else None)
        metadata = FileMetadata(gamma=curves.OF_CODE.get(int(decoder.color_trc)), undo=undo)
        yield [StoredPicture("image", count, first.shape, first.dtype, white, read, notes, metadata=metadata)]


def _samples(frame: Any) -> np.ndarray:
    """Grey is taken from the decoder's own memory, since any conversion changes its counts."""
    if grey := _GREY.fullmatch(frame.format.name):
        dtype = np.dtype({"l": "<u2", "b": ">u2", None: "u1"}[grey["order"]])
        plane = frame.planes[0]
        if plane.line_size < 0:  # stored from the bottom up
            return frame.to_ndarray()
        rows = np.frombuffer(plane, dtype).reshape(frame.height, -1)
        return rows[:, : frame.width].astype(dtype.newbyteorder("="))
    is_deep = max(component.bits for component in frame.format.components) > 8
    return frame.to_ndarray(format="rgb48le" if is_deep else "rgb24")


def _orientation(frame: Any) -> int:
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return 1
    corner = np.frombuffer(matrix, np.int32)[[0, 1, 3, 4]]
    return _ORIENTATIONS.get(tuple(np.rint(corner / abs(corner).max()).astype(int).tolist()), 1)


def _frame_count(container: Any, stream: Any, is_whole: bool) -> tuple[int, tuple[str, ...]]:
    """From the packets, with a note of any gap. A decoder does not notice that a video is truncated."""
    packets = itertools.islice(
        (packet for packet in container.demux(stream) if packet.size), stored.MAX_FRAMES + 1
    )
    stamps = [
        ((packet.dts if packet.pts is None else packet.pts) or 0, packet.is_discard) for packet in packets
    ]
    times = np.sort([float(time * stream.time_base) for time, is_discarded in stamps if not is_discarded])
    if not len(times):
        raise Damaged("it has no frames")
    steps = np.diff(times)
    step = np.median(steps) if steps.any() else 1 / float(stream.average_rate or 1)
    dropped = np.maximum(np.rint(steps / step) - 1, 0) if step else np.zeros(1)
    # AVI counts a dropped frame too. Matroska declares only a duration.
    declared = stream.frames
    missing = declared - len(stamps) - dropped.sum()
    if not declared and len(container.streams) == 1 and step:
        missing = round(((container.duration or 0) / 1e6 - times[-1]) / step) - 1
    if missing > 0 and not is_whole and len(stamps) < stored.MAX_FRAMES:
        raise Damaged(f"it ends {missing:,.0f} frames too early")
    if not dropped.any():
        return len(times), ()
    return len(times), (
        f"The time stamps have a gap after frame {np.flatnonzero(dropped)[0] + 1}, and {dropped.sum():,.0f} "
        "dropped in all; later frames may not match their masks, distances or times.",
    )
