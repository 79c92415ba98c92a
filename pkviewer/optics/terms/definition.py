"""What a calibration term's file provides."""

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from pkviewer.optics.bench import Bench
from pkviewer.optics.model import Traits
from pkviewer.optics.models.part import Part

if TYPE_CHECKING:
    from pkviewer.optics.measurements import Measurements


class Definition(NamedTuple):
    place: Literal["mask", "spectrum", "field", "camera"]
    """The spectrum is the plane before the last transform: in the far field, the object's own. The field
    is the light as it arrives, and the camera's terms act on each pixel by itself."""
    describe: Callable[[Any, "Measurements"], str]
    """A fitted value in words, in the setup's own units."""
    part: Callable[[Bench, Collection[str], float], Part] | None = None
    """From the setup, all its terms and the frames' gain. None if another part or the model holds it."""
    applies: Callable[[Bench, Traits], bool] = lambda bench, traits: True
    is_identifiable: Callable[[Bench], bool] = lambda bench: True
    """From these frames. If not, a saved value still applies, and is held."""


def has_modulator(bench: Bench, traits: Traits) -> bool:
    """Smooth masks of amplitude are apertures or beams, which have no grey levels."""
    if bench.masks is None:
        return False
    sizes = abs(bench.masks.sample)
    return not traits.is_smooth or np.ptp(sizes[sizes > 0]) < 1e-6 * sizes.max()


def masks_differ(bench: Bench) -> bool:
    """The faults of a lone mask cannot be told from the object."""
    return bench.masks is not None and bool(np.any(bench.masks.sample != bench.masks.sample[0]))


def has_masks_or_three_planes(bench: Bench) -> bool:
    """Without masks, two planes cannot tell their distances or a tilt from the object's phase."""
    return bench.masks is not None or len(set(map(bench.optics.distance, bench.measured_frames))) > 2


def has_frames(bench: Bench) -> bool:
    return len(bench.measured_frames) > 1


def rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
