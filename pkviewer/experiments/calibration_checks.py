"""Whether a saved calibration's terms are possible, and of the shapes that the model has."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pkviewer.errors import InputError
from pkviewer.optics.calibration import OF_THE_FRAMES, carried_over
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.model import term_of

# Far beyond what any fit gives. Other parameters need only fit in single precision.
_LARGEST = {
    "response.phase": 1e3, "response.amplitude": 1e3, "response.unmodulated": 1e3, "crosstalk": 1e2,
    "distance": 1e4, "tilt": 1, "rotation": 2 * np.pi, "led_array.offset": 1,
}  # fmt: skip
_SCALES = ("response.amplitude", "gamma", "led_array.height")


def refusal(source: str, name: str, fault: str) -> InputError:
    return InputError(f"{source} is damaged: its term {name} {fault}; save the calibration again.")


def check_values(terms: Mapping[str, Any], source: str) -> None:
    for term, value in terms.items():
        try:
            parameters = carried_over({term: value})
        except (InputError, OverflowError) as error:
            raise refusal(source, term, "is not finite numbers") from error
        for name, values in parameters.items():
            if not values.size or abs(values).max() > _LARGEST.get(name, 1e30):
                raise refusal(source, name, "is empty or impossibly large")
            # The fit divides by these.
            if name in _SCALES and (abs(values).min() < 1e-9 or np.median(values) < 0):
                raise refusal(source, name, "must be above 0")


def used_terms(terms: Mapping[str, Any], data: Measurements, source: str) -> set[str]:
    """Those that this setup has. One of another shape than the model's raises InputError."""
    saved = carried_over(terms)
    wanted = data.model().with_parameters(saved, 1.0).stored_parameters(np.zeros(0, complex))
    used = set(map(term_of, wanted)) & terms.keys() - set(OF_THE_FRAMES)
    for name in sorted(name for name in {*wanted, *saved} if term_of(name) in used):
        if name not in saved or name not in wanted:
            raise refusal(source, name, "is missing" if name in wanted else "is not of the right form")
        if saved[name].shape != wanted[name].shape:
            raise refusal(source, name, f"has the shape {saved[name].shape}, and not {wanted[name].shape}")
    return used
