"""A camera's transfer curve. Some files declare one for linear counts, so the frames must confirm it."""

import math
from collections.abc import Callable

import numpy as np

from pkviewer.engine.types import Real
from pkviewer.experiments import guesses
from pkviewer.experiments.notes import phrase
from pkviewer.experiments.reading import Reading
from pkviewer.files.formats.curves import Gamma, linear

Curve = Callable[[np.ndarray], Real]

_FRAMES_ENOUGH = 16
_PIXELS_ENOUGH = 2**16
_FEWEST_FOR_SPECKLE = 4
_BY_CHANCE = 0.01


def transfer_curve(reading: Reading, stored: np.ndarray) -> Curve | None:
    """From stored values to light, on the same full scale. None if they are linear."""
    declared, typed = reading.metadata.gamma, reading.experiment.gamma
    if not (declared or typed) or typed == 1:
        return None
    # A 16-bit file may hold 12-bit counts, unless it declares a curve.
    is_known = stored.dtype.kind == "u" and (declared or reading.white != 2**16 - 1)
    white = reading.white if is_known and reading.white else _full_scale(stored)
    if declared and not typed:
        _choose(reading, stored, declared, white)
    gamma = reading.value("gamma")
    if isinstance(gamma, str) and white != reading.white:
        reading.notes.append(f"For {phrase('gamma', gamma)}, white is taken to be {white:g}.")
    return None if gamma in (None, 1) else _curve(gamma, white)


def _curve(gamma: Gamma, white: float) -> Curve:
    return lambda values: white * linear(values / np.float64(white), gamma)


def _full_scale(stored: np.ndarray) -> float:
    """The smallest usual full scale that holds the frames' values."""
    top = float(np.fmax.reduce(stored, axis=None))
    return next((2**bits - 1 for bits in (1, 8, 10, 12, 16) if top < 2**bits - 0.5), top)


def _choose(reading: Reading, stored: np.ndarray, declared: Gamma, white: float) -> None:
    title, curve = reading.title("frames"), _curve(declared, white)
    said = f"The frames declare {phrase('gamma', declared)}"
    if reading.experiment.is_before_version_3:
        reading.notes.append(f"{said}, but are taken as linear; set gamma to undo it.")
        return
    sample = stored[:: math.ceil(len(stored) / _FRAMES_ENOUGH)]
    are_linear = _power_favours_linear(sample, curve) if _keeps_power(reading) else None
    reason = "the power in each frame"
    if are_linear is None and reading.has("masks") and _speckle_rules_out(sample, curve):
        are_linear, reason = True, "the contrast of the speckle"
    if are_linear:
        reading.value("gamma", lambda: 1.0)
        reading.notes.append(f"{said}, but {reason} shows linear counts, so it is not undone.")
        return
    reading.declare(title, {"gamma": declared})
    reading.notes.append(
        f"{said}, which is undone. They cannot confirm it: if the counts are linear, set gamma to 1."
        if are_linear is None
        else f"{said}, which is undone; {reason} confirms it."
    )


def _keeps_power(reading: Reading) -> bool:
    """Whether every frame gets the same light, as it does through free space and phase masks."""
    if not reading.has("masks"):
        return not reading.experiment.is_scanned
    are_pictures = reading.references["masks"].holds_pictures
    kind = reading.experiment.mask_kind or guesses.mask_kind(reading.load("masks").values, are_pictures)
    return kind == "phase" and not reading.has("mask_amplitudes")


def _power_favours_linear(frames: np.ndarray, curve: Curve) -> bool | None:
    """Under a wrong curve, the power varies with each frame's contrast. None if that does not show."""
    if len(frames) < 2 or frames.dtype not in (np.uint8, np.uint16):
        return None
    levels = np.arange(int(frames.max()) + 1.0)
    histograms = np.array([np.bincount(frame.ravel(), minlength=len(levels)) for frame in frames])
    if not (histograms @ levels).all():
        return None
    as_stored, undone = np.log(histograms @ levels), np.log(histograms @ curve(levels))
    # A curve also magnifies the source's drift, by its logarithmic slope. That is divided out.
    slope = np.mean(np.log(histograms @ curve(1.01 * levels)) - undone) / math.log(1.01)
    spreads = as_stored.std(), undone.std() / slope
    # An unrelated variation would have to cancel the curve's in every frame but one.
    if min(spreads) >= max(spreads) * min(0.5, _BY_CHANCE ** (1 / (len(frames) - 1))):
        return None
    return bool(spreads[0] < spreads[1])


def _speckle_rules_out(frames: np.ndarray, curve: Curve) -> bool:
    """Speckle has a contrast of 1 at most. Blur lowers it, so a low contrast proves nothing."""
    if len(frames) < _FEWEST_FOR_SPECKLE:
        return False
    stride = math.ceil(math.sqrt(frames[0].size / _PIXELS_ENOUGH))
    pixels = frames[:, ::stride, ::stride].reshape(len(frames), -1).astype(float)
    mean = pixels.mean(axis=0)
    bright = pixels[:, mean > np.quantile(mean, 0.9)]  # where shot noise adds least

    def squared_contrast(values: Real) -> float:
        """Relative to that of as many samples of an exponential distribution."""
        ratios = values.var(axis=0, ddof=1) / values.mean(axis=0) ** 2
        return float(ratios.mean()) * (len(values) + 1) / len(values)

    return bool(bright.size) and squared_contrast(bright) < 1.2 and squared_contrast(curve(bright)) > 1.5
