"""Files that describe their own scan: CXI, and PtyLab's HDF5."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pkviewer.errors import InputError
from pkviewer.files.arrays import LoadedArray
from pkviewer.files.formats import choice
from pkviewer.files.formats.detect import open_contents
from pkviewer.files.formats.stored import Stored, StoredArray, Withheld
from pkviewer.files.listing import HDF5_SUFFIXES
from pkviewer.files.units import POWERS_OF_TEN

_DETECTOR, _SOURCE = "entry_1/instrument_1/detector_1/", "entry_1/instrument_1/source_1/"
_TRANSLATIONS = ("entry_1/sample_1/geometry_1/translation", "entry_1/data_1/translation")
_PLANCK_TIMES_LIGHT = 1.98644586e-25
_JOULES = {"J": 1.0, "eV": 1.602176634e-19, "keV": 1.602176634e-16}
_METRES = {unit: 10.0**power for unit, power in POWERS_OF_TEN.items()} | {"µm": 1e-6, "angstrom": 1e-10}
# The one bit of CXI's mask that is no fault: "signal above background".
_SIGNAL_BIT = 0x1000
# Seen from the source, a CXI detector's rows run along −y and its columns along −x.
_USUAL_BASIS = np.array([[0.0, -1, 0], [-1, 0, 0]])


@dataclass(frozen=True)
class Description:
    """What the file says, for the keys that an experiment leaves out."""

    mask_kind: str
    frames: str
    keys: dict[str, Any]
    arrays: dict[str, LoadedArray] = field(default_factory=dict)


def description_of(path: Path) -> Description | None:
    if path.suffix.lower() not in HDF5_SUFFIXES or not path.is_file():
        return None
    with open_contents(path) as contents:
        file = _File(contents, path.name)
        return _ptylab(file) if file.has("ptychogram") and file.has("encoder") else _cxi(file)


class _File:
    def __init__(self, contents: Sequence[Stored | Withheld], name: str) -> None:
        self.contents, self.name = contents, name

    def has(self, name: str) -> bool:
        return any(name in (entry.name, *getattr(entry, "aliases", ())) for entry in self.contents)

    def array(self, name: str, units: dict[str, float] | None = None) -> np.ndarray | None:
        """In SI units, which both layouts prescribe, unless the dataset names others."""
        entry = choice.find_named(self.contents, name, self.name)
        if not isinstance(entry, StoredArray):
            return None
        return (
            entry.read(...) if units is None else entry.read(...) * np.float64(units.get(entry.labels[0], 1))
        )

    def number(self, name: str, units: dict[str, float] = _METRES) -> float | None:
        values = self.array(name, units)
        return None if values is None or not abs(values.flat[0]) > 0 else _tidy(values.flat[0].real)

    def points(self, name: str, widths: tuple[int, ...]) -> np.ndarray:
        points = np.atleast_2d(np.asarray(self.array(name, _METRES)).real)
        points = points if points.shape[-1] in widths else points.T
        if points.ndim != 2 or points.shape[1] not in widths:
            raise InputError(f"{name} in {self.name} has shape {points.shape}; save a row for each frame.")
        return points


def _cxi(file: _File) -> Description | None:
    frames = next(filter(file.has, (_DETECTOR + "data", "entry_1/data_1/data")), None)
    translation = next(filter(file.has, _TRANSLATIONS), None)
    if frames is None or translation is None:
        return None
    moves = file.points(translation, (2, 3))
    if not np.ptp(moves[:, :2], axis=0).any():
        return None
    stated = file.array(_DETECTOR + "basis_vectors")
    basis = _USUAL_BASIS
    if stated is not None and stated.shape in ((2, 3), (3, 2)) and stated.any():
        basis = stated if stated.shape == (2, 3) else stated.T
    # The sample moves one way, so the probe moves over it the other.
    positions = -moves @ (basis / np.linalg.norm(basis, axis=1, keepdims=True)).T[: moves.shape[1]]
    arrays = {"positions": LoadedArray(positions, labels=("row (m)", "column (m)"))}
    if (mask := file.array(_DETECTOR + "mask")) is not None:
        arrays["bad_pixels"] = LoadedArray(mask.astype(np.int64) & ~_SIGNAL_BIT != 0)
    if (dark := file.array(_DETECTOR + "data_dark")) is not None:
        arrays["dark"] = LoadedArray(dark)
    energy, corner = (
        file.number(_SOURCE + "energy", _JOULES),
        file.array(_DETECTOR + "corner_position", _METRES),
    )
    if energy and energy > 1:  # no photon carries a joule
        energy *= _JOULES["eV" if energy > 100 else "keV"]
    distance = file.number(_DETECTOR + "distance") or (corner is not None and _tidy(abs(corner.flat[-1])))
    keys = {
        "wavelength": file.number(_SOURCE + "wavelength")
        or (energy and _tidy(_PLANCK_TIMES_LIGHT / energy, 6)),
        "camera_pixel": file.number(_DETECTOR + "x_pixel_size")
        or (basis is not _USUAL_BASIS and _tidy(np.linalg.norm(basis[1]))),
        "distances": distance and (distance,),
    }
    return Description("scan", frames, _stated(keys), arrays)


def _ptylab(file: _File) -> Description:
    encoder, pixel = file.points("encoder", (2,)), file.number("dxd")
    keys: dict[str, Any] = {"wavelength": file.number("wavelength"), "centre": "middle"}
    if height := file.number("zled"):
        # An LED on one side of the axis sends its light towards the other.
        sines = -encoder / np.sqrt(height**2 + (encoder**2).sum(axis=1, keepdims=True))
        magnification = file.number("magnification")
        keys |= {
            "camera_pixel": pixel and magnification and pixel / magnification,
            "aperture": file.number("NA"),
        }
        arrays = {"directions": LoadedArray(sines, labels=("row", "column"))}
        return Description("leds", "ptychogram", _stated(keys), arrays)
    distance = file.number("zo")
    keys |= {"camera_pixel": pixel, "distances": distance and (distance,)}
    arrays = {"positions": LoadedArray(encoder, labels=("row (m)", "column (m)"))}
    return Description("scan", "ptychogram", _stated(keys), arrays)


def _tidy(length: Any, digits: int = 7) -> float:
    """Single precision would otherwise show as 54.99999906 µm."""
    return float(f"{length:.{digits}g}")


def _stated(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value}
