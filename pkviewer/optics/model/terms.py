"""The table of a bench's terms, and the chain of parts that holds some of them."""

import functools
from collections.abc import Callable, Collection
from typing import Literal, NamedTuple

import numpy as np

from pkviewer.engine.types import Complex
from pkviewer.optics.bench import Bench
from pkviewer.optics.model.detector import Background, Gains
from pkviewer.optics.model.distance import Distance
from pkviewer.optics.model.modulator import Modulator
from pkviewer.optics.model.part import Part
from pkviewer.optics.model.propagation import Fourier, Known, Transposition
from pkviewer.optics.model.rotation import Rotation
from pkviewer.optics.model.shifts import Shifts, Tilt
from pkviewer.optics.operators import Traits


class Term(NamedTuple):
    place: Literal["mask", "spectrum", "camera"]
    """The spectrum is the plane before the last transform: in the far field, the object's own."""
    applies: Callable[[Bench, Traits], bool]
    can_be_told: Callable[[Bench], bool]
    """From these frames. If not, a saved value still applies, and is held."""
    parts: Callable[[Bench, Collection[str], float], list[Part]] = lambda bench, terms, gain: []
    """The mask's terms depend on each other, so the one Modulator holds them."""


def _always(*_: object) -> bool:
    return True


def _has_modulator(bench: Bench, traits: Traits) -> bool:
    """Smooth masks of amplitude are apertures or beams, which have no grey levels."""
    if bench.masks is None or bench.is_pupil:
        return False
    sizes = abs(bench.masks.sample)
    return not traits.is_smooth or np.ptp(sizes[sizes > 0]) < 1e-6 * sizes.max()


def _has_phase_modulator(bench: Bench, traits: Traits) -> bool:
    return (
        traits.is_image and _has_modulator(bench, traits) and bool(np.angle(bench.masks_on_grid.sample).any())
    )


def _masks_differ(bench: Bench) -> bool:
    """The faults of a lone mask cannot be told from the object."""
    return bench.masks is not None and bool(np.any(bench.masks.sample != bench.masks.sample[0]))


def _has_masks_or_planes(bench: Bench) -> bool:
    """Without masks, two planes cannot tell their distances or a tilt from the object's phase."""
    return bench.masks is not None or len(set(map(bench.optics.distance, bench.measured_frames))) > 2


def _has_frames(bench: Bench) -> bool:
    return len(bench.measured_frames) > 1


TERMS = {
    "response": Term("mask", _has_modulator, _masks_differ),
    "crosstalk": Term("mask", _has_phase_modulator, _masks_differ),
    "distance": Term(
        "spectrum",
        lambda bench, traits: bench.optics.is_near_field,
        _has_masks_or_planes,
        lambda bench, terms, gain: [Distance(bench)],
    ),
    # Behind masks a tilt is just a ramp on the object, and without them a rotation just turns the object.
    "tilt": Term(
        "spectrum",
        lambda bench, traits: bench.light_fills_margins,
        _has_masks_or_planes,
        lambda bench, terms, gain: [Tilt(bench)],
    ),
    "shifts": Term(
        "spectrum", _always, _has_frames, lambda bench, terms, gain: [Shifts(bench, "tilt" in terms)]
    ),
    "rotation": Term(
        "camera",
        lambda bench, traits: traits.is_image and _has_modulator(bench, traits),
        _masks_differ,
        lambda bench, terms, gain: [Rotation(bench)],
    ),
    "gains": Term("camera", _always, _has_frames, lambda bench, terms, gain: [Gains(bench.frame_count)]),
    "background": Term("camera", _always, _always, lambda bench, terms, gain: [Background(gain)]),
}


def chain_of(bench: Bench, scale: float, terms: Collection[str], gain: float) -> list[Part]:
    """From the object to the detector layout, with the masks divided by `scale`."""

    def at(place: str) -> list[Part]:
        chosen = (term for name, term in TERMS.items() if name in terms and term.place == place)
        return [part for term in chosen for part in term.parts(bench, terms, gain)]

    @functools.cache
    def transfer(distance: float) -> Complex:
        return bench.free_space.transfer(bench.grid, distance)

    chain: list[Part] = []
    if any(TERMS[name].place == "mask" for name in terms):
        chain.append(Modulator(bench, scale, terms))
    elif not bench.light_fills_margins:
        chain.append(Known(lambda frame: bench.masks_on_grid[frame] / scale))
    if not bench.optics.is_near_field:
        return [*chain, *at("spectrum"), Fourier(), *at("camera"), Transposition()]
    free_space = Known(lambda frame: transfer(bench.optics.distance(frame)))
    return [*chain, Fourier(), free_space, *at("spectrum"), Fourier(inverse=True), *at("camera")]
