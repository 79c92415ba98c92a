"""What ImageJ, OME and tifffile declare of a TIFF's planes: their channels, and their spacing."""

import html
import re
from contextlib import suppress
from math import prod

import numpy as np
import tifffile

from pkviewer.files.units import length_power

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
            f"The file declares {axes['Z']} slices at each of {axes['T']} times; "
            "unless series is set, all are taken as planes.",
        )
    count = axes.get("C", 1)
    if count == 1 or count == planes > _MOST_CHANNELS_ALONE:
        return (), notes
    places = np.unravel_index(np.arange(planes), tuple(axes.values()))
    return tuple((places[list(axes).index("C")] + 1).tolist()), notes


def slices_per_time(tiff: tifffile.TiffFile) -> int | None:
    """Of a z-stack over time. With one of the two axes alone, the label is too often a writer's default."""
    axes = {axis: size for axis, size in _declared_axes(tiff).items() if axis in "TZ" and size > 1}
    return axes["Z"] if list(axes) == ["T", "Z"] else None


def spacing_of(tiff: tifffile.TiffFile) -> list[float | None]:
    """A pixel's width and height, and the z step, in metres. A plain TIFF's resolution is a printer's."""
    page = tiff.pages.first
    if "PhysicalSize" in page.description:
        found = dict(re.findall(r"""\bPhysicalSize(\w+)=["']([^"']*)""", page.description)[::-1])
        return [_metres(found.get(axis), html.unescape(found.get(f"{axis}Unit", "µm"))) for axis in "XYZ"]
    imagej = tiff.imagej_metadata or {}
    ratios = [page.tags.valueof(f"{axis}Resolution", (0, 0)) for axis in "XY"]
    sizes = [*(length / pixels if pixels else None for pixels, length in ratios), imagej.get("spacing")]
    units = (str(imagej.get(f"{axis}unit", imagej.get("unit"))) for axis in ("", "y", "z"))
    return [_metres(size, unit.replace("\\u00B5", "µ")) for size, unit in zip(sizes, units, strict=True)]


def _metres(size: str | float | None, unit: str) -> float | None:
    if size and (power := length_power(unit)) is not None:
        with suppress(ValueError):
            return float(f"{float(size) * 10.0**power:.7g}")
    return None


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
