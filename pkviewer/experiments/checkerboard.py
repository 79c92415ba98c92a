"""Whether far-field frames have zero frequency where it was guessed to be, or half a frame from there.

Both fit equally well, but the wrong one multiplies the object by ±1 from pixel to pixel. Real objects are
smoother than that: their power lies near zero frequency, and not near the highest.
"""

import contextlib
import math
from collections.abc import Generator

import numpy as np
from scipy import fft

from pkviewer.engine.types import Complex, Real
from pkviewer.errors import InputError
from pkviewer.optics.measurements import Measurements
from pkviewer.solvers.run import Run
from pkviewer.solvers.settings import SolverSettings

_DECISIVE = 5.0
"""In standard deviations of what chance gives."""
_MOST_VALUES = 2**23
_MOST_VALUES_FITTED = 2**21
_QUICK_FIT = SolverSettings(method="kaczmarz", max_passes=20, tolerance=1e-2)


def is_centred(data: Measurements) -> Generator[float, None, bool | None]:
    """None if the data cannot tell, as for an object that is white noise."""
    evidence = _low_over_high(_object_power(data))
    if abs(evidence) < _DECISIVE and data.intensities.size <= _MOST_VALUES_FITTED:
        with contextlib.suppress(InputError):  # the method does not suit these masks
            run = Run(data, _QUICK_FIT)
            for _ in run.steps():
                yield 1.0
            evidence = _likeness_of_neighbours(run.estimate())
    return evidence > 0 if abs(evidence) >= _DECISIVE else None


def _object_power(data: Measurements) -> Real:
    """A noisy |FFT x|², with no fit: a wave at k puts the mask's own speckle in the frame, moved by k."""
    assert data.mask_stack is not None
    frames, shape = data.intensities, data.intensities.shape[1:]
    products = np.zeros((shape[0], shape[1] // 2 + 1), complex)
    for index in range(min(len(frames), max(4, _MOST_VALUES // frames[0].size))):
        valid = np.ones(shape, bool) if data.valid is None else data.valid[index]
        mask = data.mask_stack[index]
        speckle = abs(fft.fft2(mask - mask.mean(), shape))
        products += fft.rfft2(_contrast(frames[index], valid)) * fft.rfft2(speckle - speckle.mean()).conj()
    return fft.irfft2(products, shape)


def _contrast(frame: Real, valid: np.ndarray) -> Real:
    """Amplitudes about their mean, clipped so that a zero order counts no more than a bright speckle."""
    amplitudes = np.sqrt(np.maximum(frame, 0))
    mean = amplitudes[valid].mean() if valid.any() else 0
    return valid * (np.minimum(amplitudes / mean, 3) - 1) if mean else np.zeros(frame.shape)


def _low_over_high(power: Real) -> float:
    """The most telling of several widths of band."""
    excess = power - fft.fftshift(power)
    scores = [0.0]
    for reach in 2 ** np.arange(int(math.log2(max(1, min(power.shape) / 8))) + 1):
        band = excess[np.ix_(*[np.arange(-reach, reach + 1) % side for side in power.shape])]
        scores.append(band.sum() / (math.sqrt(band.size) * excess.std() or math.inf))
    return max(scores, key=abs)


def _likeness_of_neighbours(field: Complex) -> float:
    products = np.concatenate([(a[1:] * a[:-1].conj()).real.ravel() for a in (field, field.T)])
    return float(products.sum() / (np.linalg.norm(products) or math.inf))
