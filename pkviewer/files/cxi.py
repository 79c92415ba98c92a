"""What a CXI or NeXus file says of its scan: CXI 1.6, NXcxi_ptycho and NXdetector."""

import math
import re
from typing import Any

import numpy as np

from pkviewer.errors import InputError
from pkviewer.files.arrays import LoadedArray
from pkviewer.files.datasets import Datasets, Description, Units, tidy
from pkviewer.files.units import ELECTRONVOLT, joules_in, metres_in

_PLANCK_TIMES_LIGHT = 1.98644586e-25
# CXI: invalid, saturated, hot, dead, shadowed, bad, missing and noisy. NeXus: all of the lower 16.
_FAULT_BITS = {"mask": 0x069F, "pixel_mask": 0xFFFF}
# Seen from the source, a CXI detector's rows run along −y and its columns along −x.
_USUAL_BASIS = np.array([[0.0, -1, 0], [-1, 0, 0]])
_MOST_PHOTON_ENERGY = 1e6 * ELECTRONVOLT
_LEAST_TILT = math.radians(1)


class CxiEntry:
    """One measurement of the file: that of the variable, if one is named, or else the first."""

    def __init__(self, file: Datasets, variable: str | None) -> None:
        self._file = file
        self._entries = sorted(
            {found[0] for name in file.names if (found := re.match(r"entry_?\d*(?=/)", name))}
        )
        named = (variable or "").lstrip("/").partition("/")[0]
        self._name = named if named in self._entries else "entry_1" if "entry_1" in self._entries else "entry"
        self.frames = self._find("instrument/detector/data", "data/data")

    def _find(self, *paths: str) -> str:
        """The first of these. CXI numbers its groups, as in detector_1, and NeXus need not."""
        names = []
        for path in paths:
            numbered = re.sub(r"(?<!transformations)/", "_1/", path)
            names += [f"{self._name}/{numbered}", f"{self._name}/{path}"]
        return self._file.first(*names)

    def _of_detector(self, field: str) -> str:
        return self._find(f"instrument/detector/{field}")

    def translations(self, units: Units | None = metres_in) -> np.ndarray | None:
        """The sample's x and y for each frame, if it moves."""
        places = ("sample/geometry", "data", "instrument/detector")
        motors = [self._file.array(self._find(f"sample/transformations/{axis}"), units) for axis in "xy"]
        if name := self._find(*(f"{place}/translation" for place in places)):
            moves = self._file.points(name, (2, 3), units)
        elif motors[0] is not None and motors[1] is not None and motors[0].shape == motors[1].shape:
            moves = np.column_stack([motors[0].ravel(), motors[1].ravel()])
        else:
            return None
        return moves if np.ptp(moves[:, :2], axis=0).any() else None

    def description(self) -> Description:
        file, moves = self._file, self.translations()
        directions, height, width = self._pixels()
        corner = file.array(self._of_detector("corner_position"), metres_in)
        corner = None if corner is None or corner.size % 3 else corner.reshape(-1, 3)[0]
        distance = file.number(self._of_detector("distance")) or (corner is not None and tidy(abs(corner[2])))
        arrays = self._corrections()
        # The mean scan step bounds the wavelength from below, which decides between eV and keV.
        step = 0.0
        if moves is not None:
            # The sample moves one way, so the probe moves over it the other.
            positions = -moves @ directions.T[: moves.shape[1]]
            arrays["positions"] = LoadedArray(positions, labels=("row (m)", "column (m)"))
            step = np.ptp(positions, axis=0).max() / math.sqrt(len(positions))
        keys = {
            "wavelength": self._wavelength(step * width / distance if width and distance else 0),
            "camera_pixel": width,
            "distances": distance and (distance,),
            "centre": height and width and self._centre(corner, directions, np.array([height, width])),
            "saturation": file.number(self._of_detector("saturation_value"), None),
            "exposures": self._exposures(),
        }
        self._note_what_is_not_modelled(directions)
        return Description(self.frames, keys, arrays, height / width if height and width else 1, file.notes)

    def _pixels(self) -> tuple[np.ndarray, float | None, float | None]:
        """The directions in which the rows and the columns count, and a pixel's height and width."""
        height, width = (self._file.number(self._of_detector(f"{axis}_pixel_size")) for axis in "yx")
        height, width = height or width, width or height
        basis = self._file.array(name := self._of_detector("basis_vectors"), metres_in)
        if basis is None or not basis.any():
            return _USUAL_BASIS, height, width
        basis = basis.swapaxes(-1, -2) if basis.shape[-2:] == (3, 2) else basis
        if basis.ndim < 2 or basis.shape[-2:] not in ((2, 3), (3, 3)) or not basis[..., -2:, :].any(-1).all():
            raise InputError(f"{name} in {self._file.name} has shape {basis.shape}; save two vectors of 3.")
        # There may be a pair for each frame, or a vector for the axis that counts the frames.
        pairs = basis[..., -2:, :].reshape(-1, 2, 3)
        lengths = np.linalg.norm(pairs[0], axis=1)
        if np.ptp(pairs, axis=0).max() > 1e-3 * lengths.min():
            self._file.notes.append(f"{name} differs between frames; the first pair is used for all.")
        # Some writers give unit vectors. Others turn the detector, so that its rows count along x.
        if not (height and width) or np.allclose(sorted(lengths), sorted([height, width]), 1e-3, 0):
            height, width = map(tidy, lengths) if lengths.max() < 0.5 else (None, None)
        return pairs[0] / lengths[:, None], height, width

    def _centre(self, corner: np.ndarray | None, directions: np.ndarray, pitch: np.ndarray) -> Any:
        """The pixel that the beam meets. Both layouts count from the outer corner of the first pixel."""
        names = [self._of_detector(f"beam_center_{axis}") for axis in "yx"]
        place = np.array([self._in_pixels(*each) for each in zip(names, pitch, strict=True)])
        if not place.any() and corner is not None:
            steps = (directions * pitch[:, None])[:, :2].T
            place = np.linalg.lstsq(steps, -corner[:2], rcond=None)[0]
        if not (np.isfinite(place).all() and place.any() and (frames := self._file.entry(self.frames))):
            return None
        pixel = np.floor(place + 1e-3)
        if ((pixel >= 0) & (pixel < frames.shape[-2:])).all():
            return int(pixel[0]), int(pixel[1])
        self._file.notes.append(
            f"The file puts the beam at row {pixel[0]:.0f}, column {pixel[1]:.0f}, off the frames; "
            "that is ignored."
        )
        return None

    def _in_pixels(self, name: str, pitch: float) -> float:
        unit = self._file.unit(name)
        is_in_pixels = bool(re.fullmatch(r"(?i)px|pix(els?)?", unit))
        value = self._file.number(name, None if is_in_pixels else metres_in) or 0
        return value if is_in_pixels or (not unit and value >= 1) else value / pitch

    def _wavelength(self, shortest: float) -> float | None:
        """shortest: the wavelength below which neighbouring windows would not overlap."""
        file = self._file
        # NeXus keeps the storage ring's energy in the source, so that comes last.
        for group in ("instrument/beam", "sample/beam", "instrument/monochromator", "instrument/source"):
            if wavelength := file.number(self._find(f"{group}/incident_wavelength", f"{group}/wavelength")):
                return wavelength
            name = self._find(*(f"{group}/{each}energy" for each in ("", "incident_", "incident_beam_")))
            if not (energy := file.number(name, joules_in)):
                continue
            if energy > 1e-6 and not file.unit(name):  # far too much for joules
                is_kev = energy <= 100 and _PLANCK_TIMES_LIGHT / (1e3 * energy * ELECTRONVOLT) > shortest / 3
                file.notes.append(
                    f"{name} has no unit, and is taken as {energy:g} {'keV' if is_kev else 'eV'}."
                )
                energy *= ELECTRONVOLT * (1e3 if is_kev else 1)
            if energy < _MOST_PHOTON_ENERGY:
                return tidy(_PLANCK_TIMES_LIGHT / energy, 6)
            file.notes.append(f"{name} is the storage ring's, and says nothing of the wavelength.")
        return None

    def _corrections(self) -> dict[str, LoadedArray]:
        arrays, flags, frames = {}, [], self._file.entry(self.frames)
        for field, bits in _FAULT_BITS.items():
            mask = self._file.array(name := self._find(f"instrument/detector/{field}", f"data/{field}"))
            if mask is None or mask.ndim < 2:
                continue
            if frames and mask.shape[-2:] != frames.shape[-2:]:  # the whole detector's, beside cropped frames
                self._file.notes.append(f"{name} has another size than the frames, and is not applied.")
            else:
                flags.append((mask.astype(np.int64) & bits != 0).reshape(-1, *mask.shape[-2:]))
        if flags:
            arrays["bad_pixels"] = LoadedArray(flags[0] | flags[-1])
        if (dark := self._file.array(self._of_detector("data_dark"))) is not None:
            arrays["dark"] = LoadedArray(dark)
        return arrays

    def _exposures(self) -> tuple[float, ...] | None:
        times, frames = self._file.array(self._of_detector("count_time")), self._file.entry(self.frames)
        if times is None or frames is None or times.size != math.prod(frames.shape[:-2]):
            return None
        return tuple(times.ravel().tolist()) if 0 < times.min() < 0.99 * times.max() else None

    def _note_what_is_not_modelled(self, directions: np.ndarray) -> None:
        file = self._file
        if (tilt := math.asin(min(1, abs(directions[:, 2]).max()))) > _LEAST_TILT:
            file.notes.append(f"The detector is tilted by {math.degrees(tilt):.3g}°, which is not modelled.")
        cosines = file.array(self._find("sample/geometry/orientation"))
        if (
            cosines is not None
            and cosines.size % 6 == 0
            and abs(cosines.reshape(-1, 3)[:, 2]).max() > _LEAST_TILT
        ):
            file.notes.append("The sample is tilted, but is modelled as perpendicular to the beam.")
        flat, applied = self._of_detector("flatfield"), self._of_detector("flatfield_applied")
        if flat and not file.number(applied, None):
            file.notes.append(f"{flat} is not applied; if it holds each pixel's gain, name it as flat.")
        if len(self._entries) > 1:
            file.notes.append(
                f"Of its {len(self._entries)} entries, {self._name} is read; name another's data as frames."
            )
