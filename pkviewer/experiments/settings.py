"""The keys of an experiment file, which are also the fields of the Import dialog."""

from dataclasses import dataclass
from typing import Any

from pkviewer.experiments import notation
from pkviewer.experiments.notation import WrittenSpec, written
from pkviewer.optics.orientation import ORIENTATIONS
from pkviewer.settings import Settings, setting

FORMAT_VERSION = 3
GUESS = "guess"
COLOURS = {"red": "Red", "green": "Green", "blue": "Blue"}

_FILE_FORMS = "A file, a folder, a pattern such as shot_*.tif, or a variable such as data.mat:Y."


def _is_near(experiment: "Experiment") -> bool:
    return experiment.propagation == "near"


def _is_far(experiment: "Experiment") -> bool:
    return experiment.propagation == "far"


def _is_defocus(experiment: "Experiment") -> bool:
    return experiment.mask_kind == "defocus"


def _is_scan(experiment: "Experiment") -> bool:
    return experiment.mask_kind == "scan"


def _has_leds(experiment: "Experiment") -> bool:
    return experiment.mask_kind == "leds"


def _has_led_grid(experiment: "Experiment") -> bool:
    return _has_leds(experiment) and experiment.directions is None


def _is_one_window(experiment: "Experiment") -> bool:
    return not (_is_scan(experiment) or _has_leds(experiment))


def _may_read_masks(experiment: "Experiment") -> bool:
    return experiment.mask_kind not in ("none", "defocus", "scan", "leds")


def _reads_masks(experiment: "Experiment") -> bool:
    return _may_read_masks(experiment) and experiment.masks is not None


def _reads_phases(experiment: "Experiment") -> bool:
    return _reads_masks(experiment) and experiment.mask_kind in (None, "phase")


def _has_lens(experiment: "Experiment") -> bool:
    return _is_far(experiment) and _reads_masks(experiment)


def _has_planes(experiment: "Experiment") -> bool:
    return (_is_near(experiment) and _is_one_window(experiment)) or _is_defocus(experiment)


def _has_holograms(experiment: "Experiment") -> bool:
    return _is_near(experiment) and _is_one_window(experiment) and not _reads_masks(experiment)


def _length(label: str, help: str, low: float = 1e-13, high: float = 10, **spec: Any) -> Any:
    return setting(
        None, label, help, kind=float, low=low, high=high, is_length=True, unset="not given", **spec
    )


@dataclass(frozen=True)
class Experiment(Settings):
    """Lengths are in metres. Files are named by absolute paths, or relative to the working folder."""

    format_version: int | None = setting(
        FORMAT_VERSION, "Format version",
        "An experiment file of an older version is read without the guesses that were added since.",
        kind=int, low=1, high=FORMAT_VERSION, unset="not stated",
    )  # fmt: skip
    frames: str | None = written(notation.FILE, "Frames", f"The camera's frames. {_FILE_FORMS}", "not chosen")
    frame_axis: str | None = setting(
        None, "Frame axis", "Which axis of the array counts the frames. MATLAB code usually puts it last.",
        choices={"first": "First (L, H, W)", "last": "Last (H, W, L)"}, unset=GUESS,
    )  # fmt: skip
    frame_order: str | None = setting(
        None, "Frame order", "How the numbers in the names of a folder's files are read, to sort them.",
        choices={"value": "By value (−1, 0.25, 0.5)", "digits": "Every file, by digits"}, unset=GUESS,
    )  # fmt: skip
    channel: int | str | None = setting(
        None, "Channel", "The channel to use of a hyperstack, counted from 1. Or all, each as a frame.",
        kind=int, low=1, high=10_000, words=("all",), unset=GUESS,
    )  # fmt: skip
    colour: str | None = setting(
        None, "Colour", "The channel to use from a colour camera. The guess is the brightest.",
        choices=COLOURS, unset=GUESS,
    )  # fmt: skip
    mosaic: str | None = setting(
        None, "Bayer mosaic",
        "Raw frames from a colour camera have a 2×2 pattern of filters, whose gains can be divided out.",
        choices={"equalise": "Divide out", "none": "None"}, unset=GUESS,
    )  # fmt: skip
    gamma: float | str | None = setting(
        None, "Gamma",
        "For a camera that is not linear: srgb, bt709, or the exponent that turns stored values into light, "
        "such as 2.2. For linear counts, 1.",
        kind=float, low=0.1, high=10, words=("srgb", "bt709"), unset=GUESS,
    )  # fmt: skip
    values: str = setting(
        "intensity", "Values",
        "A camera records intensity. Some programs store its square root, the amplitude.",
        choices={"intensity": "Intensity", "amplitude": "Amplitude"},
    )  # fmt: skip
    unscaled_fft: bool = setting(
        False, "Unscaled FFT",
        "The frames were computed by a plain fft2, without 1/√N. This changes only the estimate's scale.",
        applies=lambda experiment: _is_far(experiment) and _is_one_window(experiment),
    )  # fmt: skip
    orientation: str = setting(
        "as-stored", "Orientation", "The turn or flip that brings the frames into line with the masks.",
        choices={name: each.title for name, each in ORIENTATIONS.items()},
    )  # fmt: skip
    centre: tuple[int, int] | str | None = written(
        notation.PIXEL, "Centre",
        "Where the optical axis (zero frequency) meets the stored frame: a row and a column from 0, "
        "or middle, corner or brightest. In the far field a wrong centre fits as well, and tilts the phase.",
        GUESS, words=("middle", "corner", "brightest"),
    )  # fmt: skip
    crop: tuple[int, int] | str | None = written(
        notation.SIZE, "Crop",
        "The side, or the height and width, to keep about the centre, in camera pixels. Or whole. "
        "For a bead's z-stack it is guessed.",
        "whole frame", words=("whole",),
    )  # fmt: skip
    binning: int = setting(
        1, "Binning", "Average blocks of this side. They must stay smaller than the finest fringes.",
        low=1, high=1024,
    )  # fmt: skip
    leave_out: tuple[int, ...] | str | None = written(
        notation.FRAME_NUMBERS, "Leave out",
        "Frames to drop with their masks, counted from 1, such as 3, 7. Or none, to keep even a frame that "
        "is unlike its repeats.",
        GUESS, words=("none",),
    )  # fmt: skip
    series: int | str | None = setting(
        None, "Series",
        "For a time series: frames, if each frame is a time point; folders, if each subfolder is; "
        "or the number of frames in each time point.",
        kind=int, low=1, high=100_000, words=("frames", "folders"), unset="no",
    )  # fmt: skip
    interval: float | None = written(
        notation.DURATION, "Interval", "The time between two points, such as 30 s. A bare number is seconds.",
        "not given", applies=lambda experiment: experiment.series is not None,
    )  # fmt: skip

    dark: float | str | None = written(
        notation.LEVEL_OR_FILE, "Dark",
        "What the camera reads without light: a level, or dark frames, which are averaged. It is subtracted. "
        "For a bead's z-stack it is guessed.",
    )  # fmt: skip
    flat: str | None = written(
        notation.FILE,
        "Flat",
        "Frames of even light, which give each pixel's gain once the dark is subtracted.",
    )
    reference: str | None = written(
        notation.FILE, "Reference",
        "Frames of the empty field, taken as the specimen's were. Each frame is divided by its own, which "
        "removes dust and the beam's shape. Or median: the median over a series in which the objects move.",
        words=("median",), applies=_has_holograms,
    )  # fmt: skip
    exposures: tuple[float, ...] | str | None = written(
        notation.POSITIVES, "Exposures",
        "Each frame's exposure, in any one unit, such as 10, 10, 40. "
        "Or equalise, which gives all the frames one mean, for a source that drifts.",
        "all the same", words=("equalise",),
    )  # fmt: skip
    saturation: float | str | None = written(
        notation.LEVEL, "Saturation", "Pixels at or above this stored value are masked. Or none.",
        GUESS, words=("none",),
    )  # fmt: skip
    markers: tuple[float, ...] | str | None = written(
        notation.NUMBERS, "Markers",
        "Values by which the detector marks gaps and bad pixels, such as -1, -2. Or none.",
        GUESS, words=("none",),
    )  # fmt: skip
    bad_pixels: str | None = written(
        notation.FILE, "Bad pixels",
        "A picture of the frames' size that is not zero at dead, hot or shadowed pixels. They are masked.",
    )  # fmt: skip
    beam_stop: float | None = setting(
        None, "Beam stop", "The radius, in camera pixels, of a disc about the centre that is masked.",
        kind=float, low=0, high=1e6, unset="none",
    )  # fmt: skip

    masks: str | None = written(
        notation.FILE, "Masks", f"One mask for each frame. {_FILE_FORMS}", applies=_may_read_masks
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
        "Reverse the sign of the masks' phase. The data cannot tell this from frames turned by 180°.",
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
    oversampling: float = setting(
        1.0, "Oversampling", "Pixels across a prepared frame, for each pixel across the object.",
        low=1, high=8,
        applies=lambda experiment: _is_far(experiment) and _is_one_window(experiment)
        and not _is_defocus(experiment),
    )  # fmt: skip
    cell_envelope: bool = setting(
        False, "Cell envelope",
        "Divide out the sinc² by which a real modulator's square cells dim the pattern's edge.",
        applies=_has_lens,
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
    padding: int = setting(
        0, "Padding", "Pixels added on each side, so that light leaving the frame does not wrap round.",
        low=0, high=8192,
        applies=lambda experiment: _is_near(experiment) and _is_one_window(experiment),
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
    calibration: str | None = written(
        notation.FILE,
        "Calibration",
        "A calibration that was saved from an earlier run, for Auto to start from.",
    )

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
    focus_distance: float | None = _length(
        "Source distance",
        "From a point source, or a diverging beam's focus, to the object. The frames are then magnified.",
        high=1e3, applies=lambda experiment: _is_scan(experiment) or _has_holograms(experiment),
    )  # fmt: skip

    directions: str | None = written(
        notation.FILE, "LED directions",
        "Each frame's light as two sines, in a CSV file or an array. Or describe the grid.",
        "from the grid", applies=_has_leds,
    )  # fmt: skip
    defocus: float | None = _length(
        "Defocus", "From the sample to the plane in focus. Auto searches around it.",
        low=-1, high=1, applies=_has_leds,
    )  # fmt: skip
    led_pitch: float | None = _length("LED pitch", "From one LED to the next.", applies=_has_led_grid)
    led_height: float | None = _length(
        "LED height", "The air between the LEDs and the sample, or its glass.", applies=_has_led_grid
    )
    led_grid: tuple[int, int] | None = written(
        notation.SIZE, "LED grid", "The side, or the rows and columns, of the LEDs that were lit.",
        GUESS, applies=_has_led_grid,
    )  # fmt: skip
    led_order: str | None = setting(
        None, "LED order",
        "The order in which the LEDs were lit. A spiral starts in the middle: +x, +y, −x, −x…",
        choices={"raster": "Row by row", "snake": "Rows, to and fro", "spiral": "Spiral"},
        unset=GUESS, applies=_has_led_grid,
    )  # fmt: skip
    led_offset: tuple[float, ...] | None = written(
        notation.LENGTH_PAIR, "LED offset", "The x and y of the grid's middle, from the optical axis.",
        is_length=True, applies=_has_led_grid,
    )  # fmt: skip
    led_rotation: float = setting(
        0.0, "LED rotation", "The grid's turn about the optical axis, in degrees from x towards y.",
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

    @property
    def is_before_version_3(self) -> bool:
        """Then it must give the arrays that it always gave, so a newer guess may only be a note."""
        return self.format_version in (1, 2)

    @property
    def is_scanned(self) -> bool:
        """Whether one mask is shifted: a probe over the object, or a pupil over its spectrum."""
        return not _is_one_window(self)

    def references(self) -> dict[str, str]:
        """The keys that name files and have an effect, with their values."""
        return {key: value for key, value in self.changed().items() if names_file(key, value)}


SPECS = dict(Experiment.specs())


def names_file(key: str, value: object) -> bool:
    spec = SPECS[key]
    return (
        isinstance(spec, WrittenSpec)
        and spec.notation.is_file
        and isinstance(value, str)
        and value not in spec.words
    )
