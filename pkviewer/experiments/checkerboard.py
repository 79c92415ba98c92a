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
from pkviewer.experiments.centring import is_brightest_in_corner
from pkviewer.optics.masks import Masks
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
    used = slice(max(4, _MOST_VALUES // data.intensities[0].size))
    frames = data.intensities[used]
    frames = frames if data.valid is None else np.where(data.valid[used], frames, np.nan)
    counts = np.isfinite(frames).sum(axis=0)
    if is_brightest_in_corner(np.nansum(frames, axis=0) / np.where(counts, counts, np.nan), len(frames)):
        return True
    assert data.mask_stack is not None
    evidence = _low_over_high(_object_power(frames, data.mask_stack))
    if abs(evidence) < _DECISIVE and data.intensities.size <= _MOST_VALUES_FITTED:
        with contextlib.suppress(InputError):  # the method does not suit these masks
            run = Run(data, _QUICK_FIT)
            for _ in run.steps():
                yield 1.0
            evidence = _neighbour_correlation(run.estimate())
    return evidence > 0 if abs(evidence) >= _DECISIVE else None


def _object_power(frames: Real, masks: Masks) -> Real:
    """A noisy |FFT x|², with no fit: a wave at k puts the mask's own speckle in the frame, moved by k."""
    shape = frames.shape[1:]
    shared = sum(map(_contrast, frames)) / len(frames) if len(frames) > 1 else 0  # an envelope, not speckle
    products = np.zeros((shape[0], shape[1] // 2 + 1), complex)
    for index, frame in enumerate(frames):
        speckle = abs(fft.fft2(masks[index] - masks[index].mean(), shape))
        products += fft.rfft2(_contrast(frame) - shared) * fft.rfft2(speckle - speckle.mean()).conj()
    return fft.irfft2(products, shape)


def _contrast(frame: Real) -> Real:
    """Amplitudes about their mean, clipped so that a zero order counts no more than a bright speckle."""
    amplitudes, valid = np.sqrt(np.maximum(frame, 0)), np.isfinite(frame)
    mean = amplitudes[valid].mean() if valid.any() else 0
    return np.where(valid, np.minimum(amplitudes / mean, 3) - 1, 0) if mean else np.zeros(frame.shape)


def _low_over_high(power: Real) -> float:
    """The most significant score among several bandwidths."""
    excess = power - fft.fftshift(power)
    scores = [0.0]
    for reach in 2 ** np.arange(int(math.log2(max(1, min(power.shape) / 8))) + 1):
        band = excess[np.ix_(*[np.arange(-reach, reach + 1) % side for side in power.shape])]
        scores.append(band.sum() / (math.sqrt(band.size) * excess.std() or math.inf))
    return max(scores, key=abs)


def _neighbour_correlation(field: Complex) -> float:
    products = np.concatenate([(a[1:] * a[:-1].conj()).real.ravel() for a in (field, field.T)])
    return float(products.sum() / (np.linalg.norm(products) or math.inf))
