"""Which of a TIFF's planes are channels, as ImageJ, OME and tifffile declare them."""

import re
from math import prod

import numpy as np
import tifffile

# Told nothing, tifffile calls the first axis of a plain ImageJ stack its channels.
_MOST_CHANNELS_ALONE = 4


def channels_of(
    tiff: tifffile.TiffFile, planes: int, samples: int
) -> tuple[tuple[int, ...], tuple[str, ...]]:
    """Each plane's channel, counted from 1, and notes. `samples` are the channels within a page."""
    axes = _declared_axes(tiff)
    if samples > 1:
        axes = {"": planes // samples, "C": samples}
    if prod(axes.values()) != planes:
        return (), ()
    notes: tuple[str, ...] = ()
    if min(axes.get("Z", 1), axes.get("T", 1)) > 1:
        notes = (
            f"The file declares {axes['Z']} slices at each of {axes['T']} times; all are taken as planes.",
        )
    count = axes.get("C", 1)
    if count == 1 or count == planes > _MOST_CHANNELS_ALONE:
        return (), notes
    places = np.unravel_index(np.arange(planes), tuple(axes.values()))
    return tuple((places[list(axes).index("C")] + 1).tolist()), notes


def _declared_axes(tiff: tifffile.TiffFile) -> dict[str, int]:
    """Their lengths, the slowest first."""
    description = tiff.pages.first.description
    if order := re.search(r"""DimensionOrder=["']XY([CZT]{3})""", description):
        sizes = {axis: re.search(rf"""\bSize{axis}=["'](\d+)""", description) for axis in order[1][::-1]}
        return {axis: int(size[1]) if size else 1 for axis, size in sizes.items()}
    if imagej := tiff.imagej_metadata:
        names = {"T": "frames", "Z": "slices", "C": "channels"}
        return {
            axis: int(imagej.get(names[axis], 1)) for axis in str(imagej.get("order", "czt")).upper()[::-1]
        }
    shaped = (
        tiff.shaped_metadata[0] if tiff.is_shaped and '"axes"' in description and tiff.shaped_metadata else {}
    )
    pairs = zip(shaped.get("axes", ""), shaped.get("shape", ()), strict=False)
    return {axis: size for axis, size in pairs if axis not in "YXS"}
