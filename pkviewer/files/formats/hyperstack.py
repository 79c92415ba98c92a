"""What ImageJ, OME and tifffile declare of a TIFF's planes: their channels, spacing and timing."""

import html
import re
from collections.abc import Callable
from contextlib import suppress
from math import prod

import numpy as np
import tifffile

from pkviewer.files.formats.stored import FileMetadata
from pkviewer.files.units import metres_in, seconds_in

# By default, tifffile labels the first axis of a plain ImageJ stack as channels.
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


def metadata_of(tiff: tifffile.TiffFile) -> FileMetadata:
    axes = {axis: size for axis, size in _declared_axes(tiff).items() if size > 1}
    stated = _declared_steps(tiff)
    width, height, z_step = (_in_si(*stated[axis], metres_in) for axis in "XYZ")
    # With T or Z alone, the label is too often a writer's default. A plain stack may have a frame interval.
    slices = axes["Z"] if [axis for axis in axes if axis in "TZ"] == ["T", "Z"] else None
    return FileMetadata(
        pixel_width=width,
        pixel_height=height,
        z_step=z_step,
        slices_per_time=slices,
        interval=_in_si(*stated["T"], seconds_in),
        planes_per_time=(slices or 1) * axes.get("C", 1),
    )


def _declared_steps(tiff: tifffile.TiffFile) -> dict[str, tuple[str | float | None, str]]:
    """Along X, Y, Z and T, each with its unit. A plain TIFF's resolution is a printer's, and has none."""
    page = tiff.pages.first
    if ome := dict(
        re.findall(r"""\b((?:PhysicalSize|TimeIncrement)\w*)=["']([^"']*)""", page.description)[::-1]
    ):
        steps = {axis: (f"PhysicalSize{axis}", "µm") for axis in "XYZ"} | {"T": ("TimeIncrement", "s")}
        return {axis: (ome.get(name), ome.get(f"{name}Unit", unit)) for axis, (name, unit) in steps.items()}
    imagej = tiff.imagej_metadata or {}
    ratios = [page.tags.valueof(f"{axis}Resolution", (0, 0)) for axis in "XY"]
    width, height = (length / pixels if pixels else None for pixels, length in ratios)
    unit = str(imagej.get("unit"))
    return {
        "X": (width, unit),
        "Y": (height, str(imagej.get("yunit", unit))),
        "Z": (imagej.get("spacing"), str(imagej.get("zunit", unit))),
        "T": (imagej.get("finterval"), str(imagej.get("tunit", "s"))),
    }


def _in_si(value: str | float | None, unit: str, size_of: Callable[[str], float | None]) -> float | None:
    if value and (size := size_of(html.unescape(unit).replace("\\u00B5", "µ"))):
        with suppress(ValueError):
            return float(f"{float(value) * size:.7g}")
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
