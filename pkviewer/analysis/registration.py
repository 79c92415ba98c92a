"""Two estimates of a scanned object, brought into line: a fitted mask leaves their shift and ramp free."""

import numpy as np
from scipy import fft, optimize

from pkviewer.analysis.levelling import mean_slope


def registered(first: np.ndarray, second: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both within a rectangle that is known throughout, and the second moved onto the first."""
    inside = _known_rectangle(known)
    first, second = first[inside], second[inside]
    for _ in range(2):
        second = second * np.exp(1j * mean_slope(first * second.conj()).over(first.shape))
        second = _moved_onto(first, second)
    return first, second


def _known_rectangle(known: np.ndarray) -> tuple[slice, slice]:
    """The side with the most unknown pixels is pared until none is left."""
    top, left, (bottom, right) = 0, 0, known.shape
    while not (part := known[top:bottom, left:right]).all():
        side = np.argmin([edge.mean() for edge in (part[0], part[-1], part[:, 0], part[:, -1])])
        if part[[0, -1]].all() and part[:, [0, -1]].all():  # what is left are holes, which paring cannot mend
            break
        top, bottom, left, right = (
            top + (side == 0),
            bottom - (side == 1),
            left + (side == 2),
            right - (side == 3),
        )
    return slice(top, bottom), slice(left, right)


def _moved_onto(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """By the peak of their cross-correlation, found between its samples."""
    taper = np.outer(*(np.hanning(side) for side in first.shape))
    spectra = [fft.fft2((each - np.average(each, weights=taper + 1e-9)) * taper) for each in (first, second)]
    cross = spectra[0].conj() * spectra[1]
    cross /= abs(cross).sum() or 1

    def waves(shift: np.ndarray) -> list[np.ndarray]:
        return [
            np.exp(2j * np.pi * way * fft.fftfreq(side)) for way, side in zip(shift, cross.shape, strict=True)
        ]

    nearest = np.array(np.unravel_index(abs(fft.ifft2(cross)).argmax(), cross.shape), float)
    options = {"initial_simplex": nearest + np.array([[0, 0], [0.3, 0], [0, 0.3]]), "xatol": 1e-3}
    peak = optimize.minimize(
        lambda shift: -abs(waves(shift)[0] @ cross @ waves(shift)[1]),
        nearest,
        method="Nelder-Mead",
        options=options,
    )
    return fft.ifft2(fft.fft2(second) * np.outer(*waves(peak.x)))
