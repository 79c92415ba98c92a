"""A map as a calibrated TIFF or for Gwyddion, its objects or profile as CSV, or a figure."""

import math
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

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
from pkviewer.results import storage
from pkviewer.results.exports import write_for_imagej
from pkviewer.results.figures import colour_map
from pkviewer.results.map_figures import write_map_figure
from pkviewer.results.wording import headline_of
from pkviewer.solvers.result import Result


def export_map(
    path: str | os.PathLike[str],
    result: Result,
    settings: MapSettings,
    reference: Result | None = None,
    *,
    objects: bool = False,
) -> Map:
    """Write whatever the suffix stands for. `reference` stands in for the file that the settings name."""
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
        picture = colour_map(shown.colours)(picture, bytes=True)[..., :3]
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
    """NaN is an empty cell."""
    cells = ([None if cell != cell else cell for cell in row] for row in rows.tolist())
    write_csv(path, rows.dtype.names or (), cells)


def _write_objects(path: Path, shown: Map, result: Result) -> None:
    write_records(path, measure_objects(shown))


def _write_profile(path: Path, shown: Map, result: Result) -> None:
    distances, values = shown.profile()
    rows = zip(
        distances.tolist(), (None if math.isnan(value) else value for value in values.tolist()), strict=True
    )
    write_csv(path, (f"Distance ({Scale.of(shown.pixel).unit})", shown.label), rows)


_WRITERS = {
    ".tif": _write_tiff,
    ".tiff": _write_tiff,
    ".gsf": _write_gsf,
    ".csv": _write_profile,
} | dict.fromkeys((".pdf", ".svg", ".png"), write_map_figure)
