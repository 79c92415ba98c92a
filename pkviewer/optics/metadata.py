"""What is known of how frames were made."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pkviewer.engine.types import Real
from pkviewer.optics.geometry import Optics
from pkviewer.optics.masks import Masks

if TYPE_CHECKING:
    from pkviewer.optics.camera.frames import CameraFrames

_DESCRIPTION = (
    "is_z_stack",
    "calibration",
    "wavelength",
    "two_pi_level",
    "notes",
    "reorientation",
    "keeps_unlike_repeats",
    "left_out",
    "conjugate_masks",
    "unmatched_frames",
    "panel",
)


class Metadata:
    """The part of `Measurements` that a term needs in order to describe itself."""

    optics: Optics
    mask_stack: Masks | None = None
    is_z_stack = False
    """The masks are defocus, so the unknown is a pupil. Whatever makes them records it."""
    calibration: Mapping[str, Any] = {}
    """An earlier `Result.calibration` of this setup, for Auto to start from."""
    wavelength: float | None = None
    """In vacuum, where it is known. The optics hold that in the medium, or none."""
    two_pi_level = 256.0
    """The grey level at which the modulator is meant to reach 2π."""
    conjugate_masks = False
    """A higher grey level means less phase."""
    notes: tuple[str, ...] = ()
    """What was guessed in reading them, a sentence each."""
    positions: Real | None = None
    """Of ptychography's windows, and otherwise None. With LEDs they lie on the object's spectrum."""
    keeps_unlike_repeats = False
    """A run is not to leave out a frame for differing from its repeats."""
    left_out = ""
    """A sentence that names the bad frames that a run has left out."""
    reorientation = ""
    """A sentence, if a scan's axes had to be swapped or reversed."""
    camera: "CameraFrames | None" = None
    """Behind a modulator: the camera's own frames, which Auto fits. `intensities` are resampled ones."""
    unmatched_frames: Sequence[int] = ()
    """Those that did not correlate with their masks in the search for the camera."""
    panel: Mapping[str, Any] | None = None
    """Where the object's pixels lie in the modulator's pictures: the fields of a `Panel`."""

    @property
    def description(self) -> dict[str, Any]:
        """What is known of them beyond arrays and optics, as JSON's values."""
        return {name: getattr(self, name) for name in _DESCRIPTION} | {"calibration": dict(self.calibration)}

    @description.setter
    def description(self, values: Mapping[str, Any]) -> None:
        vars(self).update({name: values[name] for name in _DESCRIPTION if name in values})
        self.notes = tuple(self.notes)
