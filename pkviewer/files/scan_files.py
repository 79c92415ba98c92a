"""Ptychography files that hold their own geometry: CXI and NeXus, and PtyLab's HDF5."""

from pathlib import Path
from typing import Any

import numpy as np

from pkviewer.errors import InputError
from pkviewer.files import cxi
from pkviewer.files.arrays import LoadedArray
from pkviewer.files.datasets import Datasets, Description
from pkviewer.files.formats.detect import open_contents
from pkviewer.files.listing import HDF5_SUFFIXES

# ptypy's code, which PtyLab follows: 4 transposes, and then 1 reverses the columns and 2 the rows.
_ORIENTATIONS = (
    None, "flip-left-right", "flip-up-down", "turn-180",
    "transpose", "turn-right", "turn-left", "transpose-180",
)  # fmt: skip


def kind_of_scan(path: Path) -> str | None:
    """The `mask_kind` of a file that holds positions, even if the rest of its description is faulty."""
    if not _is_hdf5(path):
        return None
    with open_contents(path) as contents:
        file = Datasets(contents, path.name)
        if _is_ptylabs(file):
            return "leds" if file.number("zled", None) else "scan"
        entry = cxi.CxiEntry(file, None)
        return "scan" if entry.frames and entry.translations(units=None) is not None else None


def description_of(path: Path, variable: str | None = None) -> Description | None:
    if not _is_hdf5(path):
        return None
    with open_contents(path) as contents:
        file = Datasets(contents, path.name)
        if _is_ptylabs(file):
            return _ptylab(file)
        entry = cxi.CxiEntry(file, variable)
        return entry.description() if entry.frames else None


def _is_hdf5(path: Path) -> bool:
    return path.suffix.lower() in HDF5_SUFFIXES and path.is_file()


def _is_ptylabs(file: Datasets) -> bool:
    return "ptychogram" in file.names and "encoder" in file.names


def _ptylab(file: Datasets) -> Description:
    encoder, pixel = file.points("encoder", (2,)), file.number("dxd")
    if (code := file.number("orientation", None) or 0) not in range(len(_ORIENTATIONS)):
        raise InputError(f"orientation in {file.name} is {code:g}; PtyLab's codes are 0 to 7.")
    keys: dict[str, Any] = {
        "wavelength": file.number("wavelength"),
        "centre": "middle",
        "orientation": _ORIENTATIONS[int(code)],
    }
    if theta := file.number("theta", None):
        file.notes.append(
            f"theta = {theta:g} declares a reflection, which is not modelled; unless the frames were "
            "corrected for it, the result is wrong."
        )
    if (spectrum := file.array("spectralDensity")) is not None and len(np.unique(spectrum)) > 1:
        file.notes.append(
            f"spectralDensity lists {spectrum.size} wavelengths, but the model has one; expect blur."
        )
    if height := file.number("zled"):
        # An LED on one side of the axis sends its light towards the other.
        sines = -encoder / np.sqrt(height**2 + (encoder**2).sum(axis=1, keepdims=True))
        magnification = file.number("magnification", None)
        keys["camera_pixel"] = pixel and magnification and pixel / magnification
        keys["aperture"] = file.number("NA", None)
        arrays = {"directions": LoadedArray(sines, labels=("row", "column"))}
    else:
        distance = file.number("zo")
        keys |= {"camera_pixel": pixel, "distances": distance and (distance,)}
        arrays = {"positions": LoadedArray(encoder, labels=("row (m)", "column (m)"))}
    return Description("ptychogram", keys, arrays, notes=file.notes)
