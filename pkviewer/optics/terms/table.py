"""The table of calibration terms. It imports none of them, so that forms and flags can list them quickly."""

import importlib
from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

from pkviewer.optics.modality import Modality

if TYPE_CHECKING:
    from pkviewer.optics.terms.definition import Definition

_ALL = set(Modality)
_FRAMES = _ALL - {Modality.MATRIX}
_PATTERNS = {Modality.MASKS, Modality.PLANES, Modality.PUPIL}


class Term(NamedTuple):
    title: str
    modalities: Collection[Modality]
    is_reusable: bool = True
    """It describes the setup and not one series of frames, so a saved value holds for later series."""
    is_approximate: bool = False
    """What it misses of its fault is so fine that it passes for noise."""


# Settings list them in this order, and batch folders are named by their settings.
TERMS = {
    "gains": Term("Exposure of each frame", _FRAMES, is_reusable=False),
    "background": Term("Dark level or stray light", _ALL),
    "response": Term("Modulator response", {Modality.MASKS}),
    "crosstalk": Term("Crosstalk", {Modality.MASKS}),
    "distance": Term("Distance", {Modality.MASKS, Modality.PLANES, Modality.PTYCHOGRAPHY}),
    "shifts": Term("Frame shifts", _PATTERNS, is_reusable=False),
    "tilt": Term("Beam tilt", {Modality.PLANES}),
    "rotation": Term("Camera rotation", {Modality.MASKS}),
    "camera": Term("Camera geometry", {Modality.MASKS}),
    "blur": Term("Camera blur", _FRAMES - {Modality.PLANES}, is_approximate=True),
    "gamma": Term("Camera gamma", _ALL),
    "positions": Term("Scan positions", {Modality.PTYCHOGRAPHY}, is_reusable=False),
    "led_array": Term("LED array's place", {Modality.FOURIER_PTYCHOGRAPHY}),
    "z_step": Term("Step of the z-stack", {Modality.PUPIL}),
}
TERM_TITLES = {name: term.title for name, term in TERMS.items()}


def definition(name: str) -> "Definition":
    """From the file of the term's name."""
    return importlib.import_module(f"pkviewer.optics.terms.{name}").DEFINITION
