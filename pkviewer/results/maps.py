"""Exports of a map: a calibrated TIFF, a Gwyddion field, its objects or profile as CSV, or a figure."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pkviewer.analysis import zernike
from pkviewer.analysis.map_settings import MapSettings
from pkviewer.analysis.maps import Map, make_map
from pkviewer.analysis.objects import measure_objects
from pkviewer.analysis.scales import Scale
from pkviewer.errors import InputError
from pkviewer.files import pictures
from pkviewer.files.atomic import replacing_stream
from pkviewer.files.tables import write_csv
from pkviewer.optics.pixel_size import aspect_of
from pkviewer.optics.validation import size_text
from pkviewer.results import figures, storage
from pkviewer.results.exports import write_for_imagej
from pkviewer.results.wording import headline_of
from pkviewer.solvers.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINE_COLOUR = "#D55E00"


def write_map_figure(path: Path, shown: Map, result: Result) -> None:
    """With its scale bar, beside its profile and a pupil's Zernike terms."""
    shown = shown.readable()
    with figures.drawing(path, 5.2 if shown.aberrations else 3.4) as figure:
        figure.suptitle(figures.title_of(result), parse_math=False)
        figure.supxlabel("; ".join(shown.notes), fontsize=7, color="0.35", wrap=True)
        grid = figure.add_gridspec(*(2, 2) if shown.aberrations else (1, 2), width_ratios=[1.15, 1])
        _draw_map(figure.add_subplot(grid[0, 0]), shown)
        _draw_profile(figure.add_subplot(grid[0, 1]), shown)
        if shown.aberrations:
            _draw_terms(figure.add_subplot(grid[1, :]), shown.aberrations, shown.unit)


def _draw_map(axes: Axes, shown: Map) -> None:
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    scale, (height, width) = Scale.of(shown.pixel), shown.values.shape
    image = figures.draw_values(axes, shown.values, shown.levels, shown.colours, scale, "0.85")
    axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=shown.label)
    top, left, bottom, right = (np.array(shown.line) + 0.5) * ((scale.height, scale.pixel) * 2)
    axes.plot(
        [left, right], [top, bottom], "o-", color=_LINE_COLOUR, linewidth=0.9, markersize=3, markevery=[0]
    )
    axes.set(xlabel=f"x ({scale.unit})", ylabel=f"y ({scale.unit})")
    axes.set(xlim=(0, width * scale.pixel), ylim=(height * scale.height, 0))
    if shown.pixel:
        length, words = scale.bar(width)
        thickness = height * scale.height / 80
        bar = AnchoredSizeBar(
            axes.transData, length * scale.pixel, words, "lower right", 0.3, 0.5, size_vertical=thickness
        )
        bar.patch.set(alpha=0.75, linewidth=0)
        axes.add_artist(bar)


def _draw_profile(axes: Axes, shown: Map) -> None:
    axes.plot(*shown.profile(), color=_LINE_COLOUR, linewidth=1)
    axes.set(xlabel=f"Along the line, from the dot ({Scale.of(shown.pixel).unit})", ylabel=shown.label)
    figures.tidy(axes)


def _draw_terms(axes: Axes, found: zernike.Aberrations, unit: str) -> None:
    axes.bar(list(zernike.TERMS)[3:], found.terms[3:], color="#0072B2", zorder=2)
    axes.set(ylabel=f"Zernike term, rms ({unit})", title=f"Strehl ratio {found.strehl:.3f}")
    for label in axes.get_xticklabels():
        label.set(rotation=30, horizontalalignment="right", fontsize=7)
    figures.tidy(axes)


def export_map(
    path: str | os.PathLike[str],
    result: Result,
    settings: MapSettings,
    reference: Result | None = None,
    *,
    objects: bool = False,
) -> Map:
    """The suffix chooses the format. `reference` replaces the file that the settings name."""
    write = _write_objects if objects else check_suffix(path)
    if reference is None and settings.reference:
        reference = storage.load(settings.reference)
    shown = make_map(result, settings, reference)
    if not all(np.less(shown.line, shown.values.shape * 2)):
        raise InputError(
            f"The profile leaves the map, which is {size_text(shown.values.shape)}; move its ends."
        )
    write(Path(path), shown, result)
    return shown


def check_suffix(path: str | os.PathLike[str]) -> Callable[[Path, Map, Result], None]:
    """Call it before a long run, to refuse an unknown suffix at once."""
    if (suffix := Path(path).suffix.lower()) not in _WRITERS:
        raise InputError(
            f"A map cannot be written as {Path(path).name}; end it with one of {', '.join(_WRITERS)}."
        )
    is_for_objects = Path(path).name.lower().rpartition("-")[2] == "objects.csv"
    return _write_objects if is_for_objects else _WRITERS[suffix]


def write_picture(path: Path, shown: Map, bits: int) -> None:
    """A PNG of the map alone: at 8 bits in its colours, and at 16 in grey. Unknown pixels are black."""
    picture = pictures.quantised(shown.values, shown.levels, np.uint8 if bits == 8 else np.uint16)
    if bits == 8 and shown.colours != "grey":
        picture = figures.colour_map(shown.colours)(picture, bytes=True)[..., :3]
    picture[np.isnan(shown.values)] = 0
    pictures.write_png(path, picture)


def _write_tiff(path: Path, shown: Map, result: Result) -> None:
    low, high = shown.levels
    # ImageJ shows a value's unit only beside a calibration function, so it is given y = 0 + 1·x.
    calibration = {"cf": 0, "c0": 0, "c1": 1, "vunit": shown.unit} if shown.unit else {}
    metadata = {
        "axes": "YX",
        "min": low,
        "max": high,
        "Labels": [shown.label],
        "Info": "; ".join([headline_of(result), *shown.notes]),
    }
    write_for_imagej(path, shown.values, shown.pixel, metadata | calibration)


def _write_gsf(path: Path, shown: Map, result: Result) -> None:
    """Gwyddion Simple Field. It is in base SI units, and allows no NaN: unknown pixels take the median."""
    height, width = shown.values.shape
    unit, factor = ("m", 1e-9) if shown.unit == "nm" else (shown.unit, 1)
    fields = {"XRes": width, "YRes": height, "Title": shown.label.removesuffix(" (nm)"), "ZUnits": unit}
    if shown.pixel:
        pixel_height = shown.pixel * aspect_of(shown.pixel)
        fields |= {"XReal": width * shown.pixel, "YReal": height * pixel_height, "XYUnits": "m"}
    lines = ["Gwyddion Simple Field 1.0", *(f"{key} = {value}" for key, value in fields.items() if value), ""]
    header = "\n".join(lines).encode()
    values = np.nan_to_num(shown.values, nan=float(np.nanmedian(shown.values))) * factor
    with replacing_stream(path) as stream:
        stream.write(header + bytes(4 - len(header) % 4) + values.astype("<f4").tobytes())


def write_records(path: Path, rows: np.ndarray) -> None:
    write_csv(path, rows.dtype.names or (), rows.tolist())


def _write_objects(path: Path, shown: Map, result: Result) -> None:
    write_records(path, measure_objects(shown))


def _write_profile(path: Path, shown: Map, result: Result) -> None:
    rows = np.column_stack(shown.profile()).tolist()
    write_csv(path, (f"Distance ({Scale.of(shown.pixel).unit})", shown.label), rows)


_WRITERS = {
    ".tif": _write_tiff,
    ".tiff": _write_tiff,
    ".gsf": _write_gsf,
    ".csv": _write_profile,
} | dict.fromkeys((".pdf", ".svg", ".png"), write_map_figure)
