"""The parts that a setup has in each plane, with some calibration terms."""

from collections.abc import Collection
from typing import Any

import numpy as np

from pkviewer.engine.stencil_kernels import look_up
from pkviewer.engine.types import Complex
from pkviewer.optics.masks import Masks
from pkviewer.optics.model import Traits
from pkviewer.optics.part import Part, Screen
from pkviewer.optics.setup import Setup
from pkviewer.optics.terms.table import TERMS, definition


def terms_of(setup: Setup, traits: Traits, held_too: bool) -> list[str]:
    """Those that apply to it and, unless they may be held, that its frames can identify."""
    rows = {name: definition(name) for name, term in TERMS.items() if setup.modality in term.modalities}
    return [
        name
        for name, term in rows.items()
        if term.applies(setup, traits) and (held_too or term.is_identifiable(setup))
    ]


def parts_at(place: str, setup: Setup, terms: Collection[str], gain: float) -> list[Part]:
    """In the table's order, but light is turned and blurred before it is read."""
    chosen = [definition(name) for name in TERMS if name in terms]
    parts = [each.part(setup, terms, gain) for each in chosen if each.part and each.place == place]
    return sorted(parts, key=lambda part: part.is_pointwise)


def mask_part(setup: Setup, scale: float, terms: Collection[str]) -> Part:
    if any(definition(name).place == "mask" for name in terms):
        from pkviewer.optics.terms.response import Modulator  # exact data start sooner without it

        return Modulator(setup, scale, terms)
    return _NominalMasks(setup.masks_on_grid, scale)


class _NominalMasks(Screen):
    def __init__(self, masks: Masks, scale: float) -> None:
        self._masks, self._scale = masks, scale

    def factor(self, frame: int, dtype: np.dtype[Any]) -> Complex:
        values, levels = self._masks.values[frame], self._masks.levels
        scaled = ((values if levels is None else levels) / self._scale).astype(dtype, copy=False)
        return scaled if levels is None else look_up(scaled, values)
