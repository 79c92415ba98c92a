"""The chain of parts from the object to the detector, with some calibration terms."""

import functools
from collections.abc import Collection

from pkviewer.engine.types import Complex
from pkviewer.optics.models.propagation import Fourier, Known, Transposition
from pkviewer.optics.part import Part
from pkviewer.optics.setup import Setup
from pkviewer.optics.terms.table import TERMS, definition


def parts_at(place: str, setup: Setup, terms: Collection[str], gain: float) -> list[Part]:
    """In the table's order."""
    chosen = [definition(name) for name in TERMS if name in terms]
    return [each.part(setup, terms, gain) for each in chosen if each.part and each.place == place]


def mask_part(setup: Setup, scale: float, terms: Collection[str]) -> Part:
    if any(definition(name).place == "mask" for name in terms):
        from pkviewer.optics.terms.response import Modulator  # exact data start sooner without it

        return Modulator(setup, scale, terms)
    return Known(lambda frame: setup.masks_on_grid[frame] / scale)


def chain_of(setup: Setup, scale: float, terms: Collection[str], gain: float) -> list[Part]:
    """From the object to the detector layout, with the masks divided by `scale`."""

    def at(place: str) -> list[Part]:
        return parts_at(place, setup, terms, gain)

    @functools.cache
    def transfer(distance: float) -> Complex:
        return setup.free_space.transfer(setup.grid.shape, distance)

    chain = [] if setup.light_fills_margins else [mask_part(setup, scale, terms)]
    if not setup.optics.is_near_field:
        return [*chain, *at("spectrum"), Fourier(), *at("field"), *at("camera"), Transposition()]
    free_space = Known(lambda frame: transfer(setup.optics.distance(frame)))
    return [
        *chain,
        Fourier(),
        free_space,
        *at("spectrum"),
        Fourier(inverse=True),
        *at("field"),
        *at("camera"),
    ]
