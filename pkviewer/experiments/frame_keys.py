"""The keys of an experiment that describe its frames and the camera that took them."""

from dataclasses import dataclass

from pkviewer.experiments import notation
from pkviewer.experiments.notation import FILE_FORMS, GUESS, written
from pkviewer.experiments.setup_keys import has_holograms, is_far, is_one_window
from pkviewer.optics.orientation import ORIENTATIONS
from pkviewer.settings import Settings, setting

FORMAT_VERSION = 3
COLOURS = {"red": "Red", "green": "Green", "blue": "Blue"}


@dataclass(frozen=True)
class FrameKeys(Settings):
    frames: str | None = written(notation.FILE, "Frames", f"The camera's frames. {FILE_FORMS}", "not chosen")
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
    values: str = setting(
        "intensity", "Values",
        "A camera records intensity. Some programs store its square root, the amplitude.",
        choices={"intensity": "Intensity", "amplitude": "Amplitude"},
    )  # fmt: skip
    unscaled_fft: bool = setting(
        False, "Unscaled FFT",
        "The frames were computed by a plain fft2, without 1/√N. This changes only the estimate's scale.",
        applies=lambda experiment: is_far(experiment) and is_one_window(experiment),
    )  # fmt: skip
    orientation: str = setting(
        "as-stored", "Orientation", "The rotation or flip that aligns the frames with the masks.",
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
    format_version: int | None = setting(
        FORMAT_VERSION, "Format version",
        "An experiment file of an older version is read without the guesses that were added since.",
        kind=int, low=1, high=FORMAT_VERSION, unset="not stated",
    )  # fmt: skip


@dataclass(frozen=True)
class SeriesKeys(Settings):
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


@dataclass(frozen=True)
class CameraKeys(Settings):
    dark: float | str | None = written(
        notation.LEVEL_OR_FILE, "Dark",
        "What the camera reads without light: a level, or dark frames, which are averaged. It is subtracted. "
        "For a bead's z-stack it is guessed.",
    )  # fmt: skip
    flat: str | None = written(
        notation.FILE,
        "Flat",
        "Evenly lit frames, which give each pixel's gain once the dark is subtracted.",
    )
    reference: str | None = written(
        notation.FILE, "Reference",
        "Frames of the empty field, taken as the specimen's were. Each frame is divided by its own, which "
        "removes dust and the beam's shape. Or median: the median over a series in which the objects move.",
        words=("median",), applies=has_holograms,
    )  # fmt: skip
    exposures: tuple[float, ...] | str | None = written(
        notation.POSITIVES, "Exposures",
        "Each frame's exposure, in any one unit, such as 10, 10, 40. "
        "Or equalise, which gives all the frames one mean, for a source that drifts.",
        "all the same", words=("equalise",),
    )  # fmt: skip
    gamma: float | str | None = setting(
        None, "Gamma",
        "For a camera that is not linear: srgb, bt709, or the exponent that turns stored values into light, "
        "such as 2.2. For linear counts, 1.",
        kind=float, low=0.1, high=10, words=("srgb", "bt709"), unset=GUESS,
    )  # fmt: skip
    mosaic: str | None = setting(
        None, "Bayer mosaic",
        "Raw frames from a colour camera have a 2×2 pattern of filters, whose gains can be divided out.",
        choices={"equalise": "Divide out", "none": "None"}, unset=GUESS,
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
