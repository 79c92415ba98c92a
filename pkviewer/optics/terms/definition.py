"""What a calibration term's file provides."""

from collections.abc import Callable, Collection
from typing import Any, Literal, NamedTuple

import numpy as np

from pkviewer.optics.metadata import Metadata
from pkviewer.optics.model import Traits
from pkviewer.optics.part import Part
from pkviewer.optics.setup import Setup


class Definition(NamedTuple):
    place: Literal["mask", "spectrum", "camera"]
    """The spectrum is the plane before the last transform: in the far field, the object's own. A part there
    is a `PhaseScreen`. A part at the camera is given fields in the detector layout."""
    describe: Callable[[Any, Metadata], str]
    """A fitted value in words, in the setup's own units."""
    part: Callable[[Setup, Collection[str], float], Part] | None = None
    """From the setup, all its terms and the frames' gain. None if another part or the model holds it."""
    applies: Callable[[Setup, Traits], bool] = lambda setup, traits: True
    is_identifiable: Callable[[Setup], bool] = lambda setup: True
    """From these frames. If not, a saved value still applies, and is held."""


def has_modulator(setup: Setup, traits: Traits) -> bool:
    """Smooth masks of amplitude are apertures or beams, which have no grey levels."""
    if setup.masks is None:
        return False
    sizes = abs(setup.masks.sample)
    return not traits.is_smooth or np.ptp(sizes[sizes > 0]) < 1e-6 * sizes.max()


def masks_differ(setup: Setup) -> bool:
    """The faults of a lone mask cannot be told from the object."""
    return setup.masks is not None and bool(np.any(setup.masks.sample != setup.masks.sample[0]))


def has_masks_or_three_planes(setup: Setup) -> bool:
    """Without masks, two planes cannot tell their distances or a tilt from the object's phase."""
    return setup.masks is not None or len(set(map(setup.optics.distance, setup.measured_frames))) > 2


def has_frames(setup: Setup) -> bool:
    return len(setup.measured_frames) > 1


def rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
