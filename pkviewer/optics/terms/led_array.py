"""The term `led_array`: where the array lies, against where the LEDs' stated directions put it.

`height` is the true one over the stated one, `rotation` is in radians, and `offset` is along (rows, columns),
as a fraction of the height. The model of Fourier ptychography holds them.
"""

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pkviewer.engine.types import Real
from pkviewer.optics.model import Parameters
from pkviewer.optics.terms.definition import Definition


def nominal_values() -> Parameters:
    return {
        "led_array.height": np.ones(()),
        "led_array.rotation": np.zeros(()),
        "led_array.offset": np.zeros(2),
    }


def moved(stated: Sequence[float], values: Parameters) -> tuple[Real, Parameters]:
    """An LED's true sines, and their derivatives by each parameter. Pairs are handled as complex numbers."""
    height, sine = float(values["led_array.height"]), complex(*stated)
    place = (
        sine / math.sqrt(1 - abs(sine) ** 2) * cmath.exp(1j * float(values["led_array.rotation"])) / height
    )
    tangent = place - complex(*values["led_array.offset"])  # an LED on one side shines towards the other
    cosine = 1 / math.hypot(1, abs(tangent))
    changes = np.array([-place / height, 1j * place, -1, -1j])
    rates = (cosine * (changes - tangent * cosine**2 * (tangent.conjugate() * changes).real)).view(float)
    by_name = {"led_array.height": rates[:2], "led_array.rotation": rates[2:4]}
    return cosine * np.array([tangent.real, tangent.imag]), by_name | {
        "led_array.offset": rates[4:].reshape(2, 2)
    }


def _describe(value: Any, data: object) -> str:
    return (
        f"the LED array is at {100 * value['height']:.1f}% of its stated height, "
        f"off by {100 * math.hypot(*value['offset']):.1f}% of that, "
        f"and turned by {abs(math.degrees(value['rotation'])):.1f}°"
    )


DEFINITION = Definition("mask", _describe)
