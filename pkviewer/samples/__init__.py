"""Objects to try the application on. Each is computed on demand, and is the same every time."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from pkviewer.errors import InputError

if TYPE_CHECKING:
    from numpy import ndarray


@dataclass(frozen=True)
class Sample:
    title: str
    description: str
    picture: str | None = None
    """The module that draws it, if that has another name."""
    simulation: Mapping[str, Any] = field(default_factory=dict)
    """The settings of its own setup, if it has one."""


SAMPLES: dict[str, Sample] = {
    "galaxy": Sample("Spiral galaxy", "A colour picture with dust lanes and field stars, 384 × 512."),
    "target": Sample("Resolution target", "Three-bar groups and a Siemens star in grey, 512 × 512."),
    "caffeine": Sample("Caffeine molecule", "The projected electron density of C₈H₁₀N₄O₂, 128 × 128."),
    "cells": Sample("Cells", "A complex object with weak absorption and strong phase, 256 × 256."),
    "imperfect": Sample(
        "An imperfect SLM setup",
        "Cells behind an SLM that is out of calibration, and a camera that is askew. Auto finds both.",
        "cells",
        {"mask": "phase", "patterns": 12, "photons": 2000, "phase_scale": 0.88, "gamma": 1.15,
         "unmodulated": 0.02, "crosstalk": 0.35, "flicker": 0.04, "jitter": 0.1, "rotation": 2.0,
         "camera_sampling": 2.0},
    ),
    "scan": Sample(
        "Ptychography",
        "Ptychography of cells, with a probe that is not known and a stage that is not exact.",
        "cells",
        {"mask": "probe", "patterns": 100, "photons": 2000, "jitter": 1.0},
    ),
    "leds": Sample(
        "Fourier ptychography",
        "Fourier ptychography of cells: 81 coarse pictures, under uneven LEDs, give one fine one.",
        "cells",
        {"mask": "leds", "patterns": 81, "photons": 10000, "flicker": 0.1},
    ),
}  # fmt: skip


def simulation_of(name: str | None) -> Mapping[str, Any]:
    return SAMPLES[name].simulation if name in SAMPLES else {}


def make_sample(name: str) -> "ndarray":
    """The named sample: float64 or complex128, with magnitudes from 0 to 1."""
    if name not in SAMPLES:
        raise InputError(f"There is no sample called {name!r}; choose one of {', '.join(SAMPLES)}.")
    # Imported late, so that a menu or --help can list the samples without loading NumPy.
    from pkviewer.samples import caffeine, cells, galaxy, target

    return {"galaxy": galaxy, "target": target, "caffeine": caffeine, "cells": cells}[
        SAMPLES[name].picture or name
    ].draw()
