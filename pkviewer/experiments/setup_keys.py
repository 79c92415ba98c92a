"""The keys of an experiment that describe its optics and masks, and the conditions under which keys apply."""

from dataclasses import dataclass
from typing import Any

from pkviewer.experiments import notation
from pkviewer.experiments.notation import FILE_FORMS, GUESS, written
from pkviewer.settings import Settings, setting


def _is_near(experiment: Any) -> bool:
    return experiment.propagation == "near"


def is_far(experiment: Any) -> bool:
    return experiment.propagation == "far"


def _is_defocus(experiment: Any) -> bool:
    return experiment.mask_kind == "defocus"


def _is_scan(experiment: Any) -> bool:
    return experiment.mask_kind == "scan"


def _has_leds(experiment: Any) -> bool:
    return experiment.mask_kind == "leds"


def _has_led_grid(experiment: Any) -> bool:
    return _has_leds(experiment) and experiment.directions is None


def is_one_window(experiment: Any) -> bool:
    return not (_is_scan(experiment) or _has_leds(experiment))


def _may_read_masks(experiment: Any) -> bool:
    return experiment.mask_kind not in ("none", "defocus", "scan", "leds")


def _reads_masks(experiment: Any) -> bool:
    return _may_read_masks(experiment) and experiment.masks is not None


def _reads_phases(experiment: Any) -> bool:
    return _reads_masks(experiment) and experiment.mask_kind in (None, "phase")


def _has_lens(experiment: Any) -> bool:
    return is_far(experiment) and _reads_masks(experiment)


def _has_planes(experiment: Any) -> bool:
    return (_is_near(experiment) and is_one_window(experiment)) or _is_defocus(experiment)


def has_holograms(experiment: Any) -> bool:
    return _is_near(experiment) and is_one_window(experiment) and not _reads_masks(experiment)


def _length(label: str, help: str, low: float = 1e-13, high: float = 10, **spec: Any) -> Any:
    return setting(
        None, label, help, kind=float, low=low, high=high, is_length=True, unset="not given", **spec
    )


@dataclass(frozen=True)
class OpticsKeys(Settings):
    propagation: str = setting(
        "far", "Propagation",
        "Far field: the camera is in a lens's focal plane. Near field: free space, by the angular spectrum.",
        choices={"far": "Far field", "near": "Near field"},
        applies=lambda experiment: not _has_leds(experiment),
    )  # fmt: skip
    wavelength: float | None = _length("Wavelength", "The light's wavelength in vacuum, such as 532 nm.")
    camera_pixel: float | None = _length(
        "Camera pixel", "The camera's pitch before binning, such as 3.45 µm."
    )
    magnification: float = setting(
        1.0, "Magnification",
        "Of a microscope before the camera. It divides the camera pixel; distances are at the specimen.",
        low=1e-3, high=1e6,
        applies=lambda experiment: _is_near(experiment) or _is_defocus(experiment) or _has_leds(experiment),
    )  # fmt: skip
    mask_pixel: float | None = _length(
        "Mask pixel", "The pitch of the SLM or DMD, as it is imaged on the object.", applies=_reads_masks
    )
    focal_length: float | None = _length(
        "Focal length",
        "Of the Fourier lens. With the wavelength and both pixels, it puts the frames on the FFT's grid.",
        high=1e3, applies=_has_lens,
    )  # fmt: skip
    distances: tuple[float, ...] | None = written(
        notation.LENGTHS, "Distances",
        "From the object or focus to the camera: one for each frame, one for all, or the first with a step. "
        "Lengths in the files' names, such as z_-50um.tif, are used if there are any.",
        "not given", is_length=True,
        applies=lambda experiment: _has_planes(experiment) or _is_scan(experiment),
    )  # fmt: skip
    distance_step: float | None = _length(
        "Distance step", "How far the camera, or the focus, moves from one frame to the next.",
        low=-1e3, high=1e3, applies=_has_planes,
    )  # fmt: skip
    focus_distance: float | None = _length(
        "Source distance",
        "From a point source, or a diverging beam's focus, to the object. The frames are then magnified.",
        high=1e3, applies=lambda experiment: _is_scan(experiment) or has_holograms(experiment),
    )  # fmt: skip
    aperture: float | None = setting(
        None, "Aperture (NA)", "The objective's numerical aperture.",
        kind=float, low=1e-6, high=4, unset="not given",
        applies=lambda experiment: _is_defocus(experiment) or _has_leds(experiment),
    )  # fmt: skip
    refractive_index: float = setting(
        1.0, "Refractive index", "Of the medium in which the distances lie: 1.33 for water, 1.52 for oil.",
        low=1, high=5, applies=_has_planes,
    )  # fmt: skip
    oversampling: float = setting(
        1.0, "Oversampling", "Pixels across a prepared frame, for each pixel across the object.",
        low=1, high=8,
        applies=lambda experiment: is_far(experiment) and is_one_window(experiment)
        and not _is_defocus(experiment),
    )  # fmt: skip
    cell_envelope: bool = setting(
        False, "Cell envelope",
        "Divide out the sinc² by which a real modulator's square cells dim the pattern's edge.",
        applies=_has_lens,
    )  # fmt: skip
    padding: int = setting(
        0, "Padding", "Pixels added on each side, so that light leaving the frame does not wrap around.",
        low=0, high=8192,
        applies=lambda experiment: _is_near(experiment) and is_one_window(experiment),
    )  # fmt: skip
    calibration: str | None = written(
        notation.FILE,
        "Calibration",
        "A calibration that was saved from an earlier run, for Auto to start from.",
    )


@dataclass(frozen=True)
class MaskKeys(Settings):
    masks: str | None = written(
        notation.FILE, "Masks", f"One mask for each frame. {FILE_FORMS}", applies=_may_read_masks
    )
    mask_kind: str | None = setting(
        None, "Mask kind",
        "What the masks' values mean. Aperture × defocus needs no file: it gives a pupil from a z-stack.",
        choices={
            "complex": "Complex transmission", "phase": "Phase (SLM)", "amplitude": "Amplitude (DMD)",
            "defocus": "Aperture × defocus", "scan": "Ptychography", "leds": "LED array", "none": "None",
        },
        unset=GUESS,
    )  # fmt: skip
    two_pi: float | None = setting(
        None, "Level of 2π",
        "The grey level that delays the light by one whole wave, from the SLM's calibration.",
        kind=float, low=1e-6, high=1e10, unset=GUESS, applies=_reads_phases,
    )  # fmt: skip
    conjugate_masks: bool = setting(
        False, "Conjugate masks",
        "Reverse the sign of the masks' phase. That is equivalent to rotating the frames by 180°.",
        applies=lambda experiment: _reads_masks(experiment) and experiment.mask_kind != "amplitude",
    )  # fmt: skip
    mask_amplitudes: str | None = written(
        notation.FILE, "Mask amplitudes",
        "Pictures of the amplitude, for masks that set amplitude and phase.",
        applies=_reads_phases,
    )  # fmt: skip
    mask_crop: tuple[int, int] | None = written(
        notation.SIZE, "Mask crop", "The side, or the height and width, to keep in the middle of each mask.",
        "whole mask", applies=_reads_masks,
    )  # fmt: skip
    mask_cell: int | None = setting(
        None, "Mask cell",
        "The side, in the masks' pixels, of the uniform squares that become one object pixel each.",
        kind=int, low=1, high=4096, unset=GUESS, applies=_reads_masks,
    )  # fmt: skip


@dataclass(frozen=True)
class ScanKeys(Settings):
    positions: str | None = written(
        notation.FILE, "Positions",
        "Where the probe lay on the object in each frame: a CSV file or an array, with two columns.",
        "not chosen", applies=_is_scan,
    )  # fmt: skip
    position_unit: str | None = setting(
        None, "Position unit", "The positions' unit, unless their heading gives it.",
        choices={"px": "Object pixels", "m": "m", "cm": "cm", "mm": "mm", "um": "µm", "nm": "nm",
                 "angstrom": "Å", "pm": "pm"},
        unset=GUESS, applies=_is_scan,
    )  # fmt: skip
    position_columns: tuple[str, str] | None = written(
        notation.COLUMNS, "Position columns",
        "Which of a table's columns are x and y: their headings, or their numbers counted from 1.",
        GUESS, applies=lambda experiment: _is_scan(experiment) or experiment.directions is not None,
    )  # fmt: skip
    position_axes: str | None = setting(
        None, "Position axes", "What the two columns are. x runs to the right in a frame, and y downwards.",
        choices={"row-column": "Row, column", "x-y": "x, y"}, unset=GUESS,
        applies=lambda experiment: _is_scan(experiment) or experiment.directions is not None,
    )  # fmt: skip
    probe: str | None = written(
        notation.FILE, "Probe", "A guess of the probe: one complex array of a prepared frame's size.",
        applies=_is_scan,
    )  # fmt: skip


@dataclass(frozen=True)
class LedKeys(Settings):
    directions: str | None = written(
        notation.FILE, "LED directions",
        "Each frame's illumination as two direction sines, in a CSV file or an array. Or describe the grid.",
        "from the grid", applies=_has_leds,
    )  # fmt: skip
    led_pitch: float | None = _length("LED pitch", "From one LED to the next.", applies=_has_led_grid)
    led_height: float | None = _length(
        "LED height",
        "The distance in air from the LEDs to the sample, or to its slide.",
        applies=_has_led_grid,
    )
    led_grid: tuple[int, int] | None = written(
        notation.SIZE, "LED grid", "The side, or the rows and columns, of the LEDs that were lit.",
        GUESS, applies=_has_led_grid,
    )  # fmt: skip
    led_order: str | None = setting(
        None, "LED order",
        "The order in which the LEDs were lit. A spiral starts in the middle: +x, +y, −x, −x…",
        choices={"raster": "Row by row", "snake": "Serpentine", "spiral": "Spiral"},
        unset=GUESS, applies=_has_led_grid,
    )  # fmt: skip
    led_offset: tuple[float, ...] | None = written(
        notation.LENGTH_PAIR, "LED offset", "The x and y of the grid's middle, from the optical axis.",
        is_length=True, applies=_has_led_grid,
    )  # fmt: skip
    led_rotation: float = setting(
        0.0, "LED rotation", "The grid's rotation about the optical axis, in degrees from x towards y.",
        low=-360, high=360, applies=_has_led_grid,
    )  # fmt: skip
    glass_thickness: float | None = _length(
        "Glass thickness", "Of the slide through which the light reaches the sample.", applies=_has_led_grid
    )
    glass_index: float = setting(
        1.52, "Glass index", "The slide's refractive index.",
        low=1, high=5,
        applies=lambda experiment: _has_led_grid(experiment) and bool(experiment.glass_thickness),
    )  # fmt: skip
    defocus: float | None = _length(
        "Defocus", "From the sample to the plane in focus. Auto searches around it.",
        low=-1, high=1, applies=_has_leds,
    )  # fmt: skip
