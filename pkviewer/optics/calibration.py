"""A setup's fitted terms as users get them: plain numbers and lists by name, and in words."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pkviewer.errors import InputError
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.model import Parameters
from pkviewer.optics.terms.table import TERMS, definition

Calibration = Mapping[str, Any]

OF_THE_FRAMES = tuple(name for name, term in TERMS.items() if not term.is_reusable)


def calibration_of(parameters: Mapping[str, np.ndarray]) -> dict[str, Any]:
    calibration: dict[str, Any] = {}
    for name, value in parameters.items():
        term, _, part = name.partition(".")
        if term in TERMS:
            calibration[term] = calibration.get(term, {}) | {part: value.tolist()} if part else value.tolist()
    return calibration


def carried_over(calibration: Calibration, mean: float = math.inf) -> Parameters:
    """The parameters that another series of frames can start from, given the mean of those frames."""
    parameters: Parameters = {}
    for term in calibration.keys() - set(OF_THE_FRAMES):
        value = calibration[term]
        parts = (
            {f"{term}.{part}": each for part, each in value.items()}
            if isinstance(value, Mapping)
            else {term: value}
        )
        try:
            parameters |= {name: np.asarray_chkfinite(each, float) for name, each in parts.items()}
        except (TypeError, ValueError):
            raise InputError(f"The calibration's {term} is not finite numbers; save it again.") from None
    if np.any(abs(parameters.get("background", np.zeros(()))) >= mean):  # it is in counts, of brighter frames
        del parameters["background"]
    return parameters


class Finding(NamedTuple):
    term: str
    label: str
    text: str


def findings(calibration: Calibration, data: Measurements) -> list[Finding]:
    """Each term in the setup's own units."""
    return [
        Finding(term, TERMS[term].title, definition(term).describe(value, data))
        for term, value in calibration.items()
    ]
