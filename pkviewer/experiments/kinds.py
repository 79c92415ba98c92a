"""The kinds of setup that the Import dialog offers, and which of an experiment's keys each one asks for."""

from collections.abc import Mapping
from typing import NamedTuple

from pkviewer.experiments.frame_keys import CameraKeys, FrameKeys, SeriesKeys
from pkviewer.experiments.settings import Experiment
from pkviewer.experiments.setup_keys import LedKeys, MaskKeys, OpticsKeys, ScanKeys
from pkviewer.settings import Settings


class SetupKind(NamedTuple):
    title: str
    summary: str
    preset: Mapping[str, str | None]
    """The keys that choosing this kind sets."""
    keys: Mapping[str, str]
    """The keys to ask for first, each with an example. Any other that applies is advanced."""


_FRAMES = {"frames": "a folder, stack.tif or data.mat:Y"}
_LENGTHS = {"wavelength": "532 nm", "camera_pixel": "3.45 µm"}
_OVER_TIME = {"reference": "empty.tif, or median", "series": "", "interval": "30 s"}
_NO_MASKS = {"mask_kind": "none", "propagation": "near"}

SETUP_KINDS = {
    "masks": SetupKind(
        "SLM or DMD masks", "Two folders: the masks that a modulator showed, and a frame for each.",
        {"mask_kind": None, "propagation": "far"},
        {**_FRAMES, "masks": "a folder of pictures", "propagation": "", **_LENGTHS, "mask_pixel": "8 µm",
         "focal_length": "100 mm", "distances": "25 mm"},
    ),
    "planes": SetupKind(
        "Defocus stack", "Pictures or holograms of one field at several distances.", _NO_MASKS,
        {**_FRAMES, "values": "", **_LENGTHS, "distances": "-50 µm, 0 µm, 50 µm", "distance_step": "10 µm",
         "refractive_index": "", "magnification": "", **_OVER_TIME},
    ),
    "hologram": SetupKind(
        "One hologram", "One in-line hologram, at a known distance behind the sample.", _NO_MASKS,
        {"frames": "hologram.tif", "values": "", **_LENGTHS, "distances": "300 µm", "refractive_index": "",
         "magnification": "", "focus_distance": "1 mm", **_OVER_TIME},
    ),
    "z-stack": SetupKind(
        "A bead's z-stack", "A point spread function, which gives the microscope's pupil.",
        {"mask_kind": "defocus", "propagation": "far"},
        {**_FRAMES, **_LENGTHS, "camera_pixel": "130 nm", "aperture": "0.85", "distance_step": "300 nm",
         "refractive_index": "1.33"},
    ),
    "scan": SetupKind(
        "Ptychography", "A frame for each position of one beam on the object.",
        {"mask_kind": "scan", "propagation": "far"},
        {"frames": "scan.cxi, or a stack", "positions": "positions.csv", "position_unit": "",
         "probe": "probe.npy", "propagation": "", **_LENGTHS, "distances": "1.2 m", "focus_distance": "4 mm"},
    ),
    "leds": SetupKind(
        "Fourier ptychography", "An LED array: a picture for each direction of the light.",
        {"mask_kind": "leds", "propagation": "far"},
        {**_FRAMES, "values": "", **_LENGTHS, "camera_pixel": "1.6 µm", "aperture": "0.1",
         "directions": "sines.csv", "led_pitch": "4 mm", "led_height": "90 mm", "led_order": ""},
    ),
}  # fmt: skip

_SECTIONS: dict[str, type[Settings]] = {
    "Optics": OpticsKeys, "Frame layout": FrameKeys, "Time series": SeriesKeys, "Camera": CameraKeys,
    "Mask layout": MaskKeys, "Ptychography": ScanKeys, "LEDs": LedKeys,
}  # fmt: skip
SECTIONS = {title: list(dict(keys.specs())) for title, keys in _SECTIONS.items()}


def optional_keys(kind: str, experiment: Experiment) -> set[str]:
    """Behind a lens the camera is found without any length, so they are not asked for."""
    is_behind_lens = kind == "masks" and experiment.propagation == "far"
    return {*_LENGTHS, "mask_pixel", "focal_length"} if is_behind_lens else set()


def kind_of(experiment: Experiment) -> str:
    """The entry of SETUP_KINDS that suits an experiment that is already written."""
    if experiment.mask_kind in ("scan", "leds"):
        return str(experiment.mask_kind)
    if experiment.mask_kind == "defocus":
        return "z-stack"
    if "masks" in experiment.references() or experiment.propagation == "far":
        return "masks"
    is_one_plane = len(experiment.distances or ()) == 1 and experiment.distance_step is None
    return "hologram" if is_one_plane or experiment.series == "frames" else "planes"
