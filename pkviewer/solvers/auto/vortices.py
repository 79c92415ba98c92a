"""Phase vortices: the traps of multi-plane retrieval.

A thick specimen's phase runs through several turns. A fit that miscounts them somewhere leaves a pair of
vortices with a dark crack between, and no small step can undo that.
"""

import numpy as np
from numpy import fft

from pkviewer.engine import vectors
from pkviewer.engine.types import Complex, Real

_DARK = 0.3
"""Of the mean amplitude."""


def count(x: Complex, is_periodic: bool = True) -> int:
    """The squares of four pixels round which the phase makes a whole turn."""
    down, across = _slopes(x)
    circulation = down + np.roll(across, -1, 0) - np.roll(down, -1, 1) - across
    return int(np.count_nonzero(abs(circulation if is_periodic else circulation[:-1, :-1]) > np.pi))


def removed(x: Complex) -> Complex:
    return abs(x) * np.exp(1j * smooth_phase(x))


def smooth_phase(x: Complex, is_periodic: bool = True) -> Real:
    """The single-valued phase whose slopes are nearest x's own: ∇²φ = ∇ · slopes, by FFT."""
    if not is_periodic:
        return smooth_phase(np.pad(x, [(0, side) for side in x.shape], "symmetric"))[: len(x), : x.shape[1]]
    down, across = _slopes(x)
    spectrum = fft.rfft2(down - np.roll(down, 1, 0) + across - np.roll(across, 1, 1))
    rows, columns = fft.fftfreq(x.shape[0])[:, None], fft.rfftfreq(x.shape[1])
    laplacian = vectors.laplacian(rows, columns)
    laplacian[0, 0] = 1
    return fft.irfft2(-spectrum / laplacian, x.shape, (0, 1))


def unwrapped(x: Complex, is_periodic: bool) -> Complex:
    """Amplitude + i · phase, which give x back exactly. In the dark, the amplitude may be negative."""
    from scipy.ndimage import distance_transform_edt  # slow to import

    size = abs(x)
    is_dark = size < _DARK * size.mean()
    # The phase of dark pixels is noise, whose vortices would bend the smooth phase far around them.
    nearest = distance_transform_edt(is_dark, return_distances=False, return_indices=True)
    smooth = smooth_phase(x[*nearest], is_periodic)
    rest = x * np.exp(-1j * smooth)
    offset = np.angle(rest.sum())
    rest *= np.exp(-1j * offset)
    signs = np.where(is_dark & (rest.real < 0), -1, 1)
    return signs * size + 1j * (smooth + offset + np.angle(signs * rest))


def _slopes(x: Complex) -> tuple[Real, Real]:
    return np.angle(np.roll(x, -1, 0) * x.conj()), np.angle(np.roll(x, -1, 1) * x.conj())
