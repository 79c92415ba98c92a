"""A bench's fitted terms as users get them: plain numbers and lists by name, and in words."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pkviewer.engine.types import Real
from pkviewer.errors import InputError
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.model import crosstalk
from pkviewer.optics.model.modulator import NOMINAL_PHASES
from pkviewer.optics.operators import Parameters
from pkviewer.optics.settings import CALIBRATION_TERMS

Calibration = Mapping[str, Any]

OF_THE_FRAMES = ("gains", "shifts", "positions")
"""These tell of one series of frames. The others tell of the bench, and hold for later series too."""


def calibration_of(parameters: Mapping[str, np.ndarray]) -> dict[str, Any]:
    calibration: dict[str, Any] = {}
    for name, value in parameters.items():
        term, _, part = name.partition(".")
        if term in CALIBRATION_TERMS:
            calibration[term] = calibration.get(term, {}) | {part: value.tolist()} if part else value.tolist()
    return calibration


def carried_over(calibration: Calibration) -> Parameters:
    """The parameters that another series of frames can start from."""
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
    return parameters


class Response(NamedTuple):
    nominal: Real
    phase: Real
    """In radians, from that of level 0."""
    amplitude: Real
    unmodulated: complex
    """As a fraction of the modulated amplitude."""


def response_of(calibration: Calibration) -> Response:
    """The modulator's curve over the 256 levels of a nominal turn."""
    stored = calibration["response"]
    phase, amplitude = np.array(stored["phase"]), np.array(stored["amplitude"])
    return Response(NOMINAL_PHASES, phase - phase[0], amplitude, complex(*stored["unmodulated"]))


class Finding(NamedTuple):
    term: str
    label: str
    text: str


def findings(calibration: Calibration, data: Measurements) -> list[Finding]:
    """Each term in the bench's own units."""
    return [
        Finding(term, CALIBRATION_TERMS[term], _WORDS[term](value, data))
        for term, value in calibration.items()
    ]


def _response(value: Any, data: Measurements) -> str:
    response, parts = response_of({"response": value}), []
    shown = np.angle(data.mask_stack.sample if data.mask_stack else 0) % (2 * np.pi)
    if len(np.unique(shown.round(2))) > 16:
        # The curve's last part is carried on in a straight line, if it falls short of a turn.
        phase, nominal = np.maximum.accumulate(response.phase), response.nominal
        slope = (phase[-1] - phase[-64]) / (nominal[-1] - nominal[-64])
        turn = np.interp(2 * np.pi, [*phase, phase[-1] + 100 * slope], [*nominal, nominal[-1] + 100])
        parts.append(f"the SLM reaches 2π at level {turn / (2 * np.pi) * data.two_pi_level:.0f}")
        bend = np.ptp(response.phase - np.polyval(np.polyfit(nominal, response.phase, 1), nominal))
        parts += [f"its curve bends by {bend:.2f} rad"] * bool(bend > 0.1)
    elif departure := np.std(np.interp(shown, response.nominal, response.phase) - shown).round(2):
        parts.append(f"the modulator's phases are off by {departure:.2f} rad rms")
    leak = abs(response.unmodulated) ** 2
    parts += [f"{100 * leak:.2g}% of the light is unmodulated"] * (leak > 1e-3 or not parts)
    return ", ".join(parts)


def _distance(value: Any, data: Measurements) -> str:
    found = np.atleast_1d(value)
    nominal = np.array([data.optics.distance(frame) for frame in range(len(found))])
    scale = float(found @ nominal / (nominal @ nominal)) if nominal.any() else 1.0
    scatter = _rms(found - scale * nominal)
    if not nominal.any():
        return f"the focus is off by {1e6 * scatter:.3g} µm"
    words = f"the distance is {100 * abs(scale - 1):.1f}% {'longer' if scale > 1 else 'shorter'} than stated"
    return words + f", and the planes scatter by {1e6 * scatter:.2g} µm" * bool(
        scatter > 2e-3 * _rms(nominal)
    )


def _positions(value: Any, data: Measurements) -> str:
    moves = np.array(value) - getattr(data, "positions", 0)
    return f"the positions are off by {_rms(moves - moves.mean(axis=0)):.2g} pixels rms"


def _rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


_WORDS: dict[str, Callable[[Any, Measurements], str]] = {
    "gains": lambda value, data: f"the frames' brightness varies by {100 * np.std(value):.2g}%",
    "background": lambda value, data: (
        f"stray light adds {value:.3g} a pixel" if value > 0 else f"the dark level is {-value:.3g} too high"
    ),
    "response": _response,
    "crosstalk": lambda value, data: f"the modulator blurs by {crosstalk.width(np.array(value)):.2f} pixel",
    "distance": _distance,
    "shifts": lambda value, data: f"the frames move by {_rms(value):.2g} pixel rms",
    "tilt": lambda value, data: f"the beam is tilted by {1e3 * np.hypot(*value):.3g} mrad",
    "rotation": lambda value, data: f"the camera is turned by {np.degrees(value):.2f}°",
    "positions": _positions,
}
