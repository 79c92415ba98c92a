"""Objects to try the application on. Each is computed on demand, and is the same every time."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from pkviewer.errors import InputError

if TYPE_CHECKING:
    from numpy import ndarray


@dataclass(frozen=True)
class Sample:
    title: str
    description: str


SAMPLES: dict[str, Sample] = {
    "galaxy": Sample("Spiral galaxy", "A colour picture with dust lanes and field stars, 384 × 512."),
    "target": Sample("Resolution target", "Three-bar groups and a Siemens star in grey, 512 × 512."),
    "caffeine": Sample("Caffeine molecule", "The projected electron density of C₈H₁₀N₄O₂, 128 × 128."),
    "cells": Sample("Cells", "A complex object with weak absorption and strong phase, 256 × 256."),
}


def make_sample(name: str) -> "ndarray":
    """The named sample: float64 or complex128, with magnitudes from 0 to 1."""
    if name not in SAMPLES:
        raise InputError(f"There is no sample called {name!r}; choose one of {', '.join(SAMPLES)}.")
    # Imported late, so that a menu or --help can list the samples without loading NumPy.
    from pkviewer.samples import caffeine, cells, galaxy, target

    return {"galaxy": galaxy, "target": target, "caffeine": caffeine, "cells": cells}[name].draw()
