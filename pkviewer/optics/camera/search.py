"""Finding the camera from the frames and the masks alone, before the object is known.

Every orientation, angle and scale is tried at short lags (see `correlation`), each with several curvatures of
the beam or, with no lens, several distances. The best is refined at longer and longer lags.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, optimize

from pkviewer.engine.types import Complex, Real, Work
from pkviewer.optics.camera.correlation import FrameSpectra, coefficients, correlation_map, independent_frames
from pkviewer.optics.camera.geometry import Geometry, rotation
from pkviewer.optics.camera.lit_part import Box, beam_intensity, lit_part
from pkviewer.optics.geometry import NearField
from pkviewer.optics.masks import Masks

FEWEST_FRAMES, FEWEST_CELLS = 3, 8
# In standard deviations. The best of all trials on frames that do not match reaches about 6.
_SIGNIFICANT = 8.0
_PROMISING, _CERTAIN = 6.0, 40.0
# The light on a sensor usually spans about this many diffraction orders.
_LIT_ORDERS = 1.25
_SHORT_LAG, _LONG_LAG = 8, 32
# The step between trial angles, in radians, and between trial scales, times the longest lag.
_STEP = 0.7
_BINNED_SIDE = 384
_VALUES_AT_ONCE = 2**23


class Match(NamedTuple):
    geometry: Geometry
    is_found: bool
    """Most of the frames correlate with their masks beyond doubt."""
    unmatched: tuple[int, ...]
    """The frames that do not correlate with their masks: all of them, if nothing was found."""
    lit: Box = (slice(None), slice(None))
    """The cells that the beam may reach."""


class _Family(NamedTuple):
    """The masks' patterns, as they depend on one number: the beam's curvature, or the distance."""

    coefficients: Callable[[float], Complex]
    values: Real
    """Evenly spaced, to be tried at the first reach."""
    reaches: Sequence[int]
    """The longest lag of each round."""

    def at(self, value: float, reach: int) -> Complex:
        middle = self.reaches[-1]
        return self.coefficients(value)[middle - reach : middle + reach + 1, : reach + 1]


class _Trial(NamedTuple):
    significance: float
    matrix: Real
    """Its columns are the periods of the family's patterns, in camera pixels."""
    value: float


def find_behind_lens(frames: Sequence[Real], masks: Masks, turn: Real, period: float | None) -> Work[Match]:
    """`turn` and `period`, in camera pixels, are what the user stated. NaN marks invalid pixels."""
    lit = tuple(slice(0, side) for side in masks.shape)
    spectra, family = FrameSpectra(frames, _BINNED_SIDE), _far_patterns(masks, lit)
    step = _STEP / family.reaches[0]
    turns = _turns(masks, turn, step, math.pi)
    likely = (period or spectra.extent / _LIT_ORDERS) * np.exp(step * np.arange(-3, 4))
    best = yield from _searched(spectra, family, np.concatenate([each * turns for each in likely]))
    if not (best.significance > _CERTAIN and likely[0] < abs(np.linalg.det(best.matrix)) ** 0.5 < likely[-1]):
        periods = spectra.extent * np.exp(np.arange(math.log(1 / 4), math.log(3), step))
        other = yield from _searched(spectra, family, np.concatenate([each * turns for each in periods]))
        best = max(best, other, key=lambda trial: trial.significance)
    for _ in range(2):  # a small beam correlates far better with its own part of the masks
        if best.significance < _PROMISING:
            break
        measured = spectra.at(best.matrix, family.reaches[-1])
        products = measured * family.coefficients(best.value).conj()
        intensity = beam_intensity(measured, products, masks, _curved_beam(masks.shape, lit, best.value))
        if (found := lit_part(intensity)) == lit:
            break
        lit, family = found, _far_patterns(masks, found)
        best = yield from _searched(spectra, family, best.matrix[None])
    offset, unmatched = _located(spectra, family, best)
    return Match(Geometry(best.matrix, offset), 2 * len(unmatched) < len(frames), unmatched, lit)


def find_without_lens(
    frames: Sequence[Real], cells: Masks, cell: int, optics: NearField, stated: Real
) -> Work[Match]:
    """`stated` is the geometry's matrix by the user's keys, and the optics' pixel is the modulator's.

    The scale is taken as stated, because another scale cannot be told from a curved beam (Fresnel scaling).
    """
    family, period = _near_patterns(cells, cell, optics)
    spectra = FrameSpectra(frames, max(_BINNED_SIDE, 4 * family.reaches[-1]))
    step = _STEP / family.reaches[0]
    scale = math.sqrt(abs(np.linalg.det(stated)))
    turns = _turns(cells, stated / scale, step, math.radians(10))
    matrices = np.concatenate([scale * period * math.exp(step * each) * turns for each in (-1, 0, 1)])
    best = yield from _searched(spectra, family, matrices)
    offset, unmatched = _located(spectra, family, best)
    left, stretches, right = np.linalg.svd(best.matrix / (scale * period))
    geometry = Geometry(scale * left @ right, offset, float(best.value * stretches.mean()))
    return Match(geometry, 2 * len(unmatched) < len(frames), unmatched)


def _far_patterns(masks: Masks, lit: Box) -> _Family:
    """The value is the beam's tilt at the edge of the lit part, in cycles per cell."""
    fields = (masks[:, *lit] - masks.sample.mean()).astype(np.complex64)  # with no zero order
    longest = min(_LONG_LAG, max(2, max(fields.shape[1:]) // 2))
    shape = [fft.next_fast_len(max(side, longest + 1) + longest) for side in fields.shape[1:]]

    @cache
    def of_beam(tilt: float) -> Complex:
        beam = _curved_beam(masks.shape, lit, tilt)[lit]
        return coefficients([abs(fft.fft2(field * beam, shape)) ** 2 for field in fields], longest)

    return _Family(of_beam, np.arange(-4, 5) / (2 * _SHORT_LAG), _doubling(_SHORT_LAG, longest))


def _curved_beam(shape: tuple[int, ...], lit: Box, tilt: float) -> Complex:
    width = max(span.stop - span.start for span in lit)
    rows, columns = (
        np.exp(2j * np.pi * tilt / width * (np.arange(side) - (span.start + span.stop - 1) / 2) ** 2)
        for side, span in zip(shape, lit, strict=True)
    )
    return np.outer(rows, columns).astype(np.complex64)


def _near_patterns(cells: Masks, cell: int, optics: NearField) -> tuple[_Family, float]:
    """The value is the first frame's distance. Also the patterns' period, in the modulator's pixels."""
    samples, stated = min(cell, 2), optics.distance(0)
    pitch = optics.pixel * cell / samples
    spread = optics.wavelength * max(map(abs, optics.distances)) / pitch**2 + 1
    side = fft.next_fast_len(math.ceil(samples * max(cells.shape) + spread))
    fields = cells[:].astype(np.complex64).repeat(samples, 1).repeat(samples, 2)
    # Moves the middle of the masks to the origin.
    rows, columns = (np.exp(1j * np.pi * (n - 1) * fft.fftfreq(side)) for n in fields.shape[1:])
    spectra = fft.fft2(fields, (side, side)) * np.outer(rows, columns).astype(np.complex64)
    free_space = NearField(optics.wavelength, pitch, [stated])
    # A phase mask shows only at frequencies whose two waves have moved apart by part of a cell.
    shortest = max(_SHORT_LAG, round(side * samples / (2 * spread)))
    longest = min(max(2 * _LONG_LAG, 2 * shortest), side // 3)

    @cache
    def at_distance(distance: float) -> Complex:
        transfer = cache(lambda z: free_space.transfer((side, side), z).astype(np.complex64))
        distances = (optics.distance(frame) + distance - stated for frame in range(len(cells)))
        arrived = (fft.ifft2(each * transfer(z)) for each, z in zip(spectra, distances, strict=True))
        return coefficients([abs(field) ** 2 for field in arrived], longest)

    family = _Family(at_distance, stated * np.linspace(0.76, 1.24, 7), _doubling(shortest, longest))
    return family, side * cell / samples


def _doubling(first: int, last: int) -> list[int]:
    return [first * 2**power for power in range(math.ceil(math.log2(last / first)))] + [last]


def _turns(masks: Masks, stated: Real, step: float, most: float) -> Real:
    """Rotations and reflections within `most` of a quarter turn.

    Real masks cannot tell half a turn from a reversed phase, so the half nearer to `stated` is tried.
    """
    within = np.arange(0, min(most, math.pi / 4) + step / 2, step)
    quarters = range(4 if masks.sample.imag.round(6).any() else 2)
    angles = [quarter * math.pi / 2 + angle for quarter in quarters for angle in np.r_[-within[1:], within]]
    return np.array([stated @ np.diag([1, mirror]) @ rotation(a) for mirror in (1, -1) for a in angles])


def _best_of(spectra: FrameSpectra, family: _Family, matrices: Real, reach: int) -> Work[_Trial]:
    references = []
    for value in family.values:
        references.append(family.at(value, reach).conj())
        yield
    peaks, stacked = [], np.stack(references, axis=-1)
    count = min(stacked.shape[2], independent_frames(references[len(references) // 2]))
    for some in np.array_split(
        matrices, min(len(matrices), 1 + len(matrices) * stacked.size // _VALUES_AT_ONCE)
    ):
        correlations = np.moveaxis(spectra.at(some, reach), 0, 2) @ stacked
        maps = correlation_map(correlations.transpose(2, 3, 0, 1), count)
        peaks.append(maps.max(axis=(2, 3)))
        yield
    scores = np.concatenate(peaks)
    matrix, value = np.unravel_index(scores.argmax(), scores.shape)
    return _Trial(float(scores.max()), matrices[matrix], family.values[value])


def _searched(spectra: FrameSpectra, family: _Family, matrices: Real) -> Work[_Trial]:
    first = trial = yield from _best_of(spectra, family, matrices, family.reaches[0])
    for reach in family.reaches:
        matrix = _fitted_matrix(spectra, family.at(trial.value, reach), trial.matrix)
        trial = yield from _best_of(spectra, family, matrix[None], reach)
    for _ in range(2):
        step = (family.values[1] - family.values[0]) / 2
        family = family._replace(values=trial.value + step * np.arange(-1, 2))
        trial = yield from _best_of(spectra, family, trial.matrix[None], reach)
    return trial._replace(significance=max(first.significance, trial.significance))


def _fitted_matrix(spectra: FrameSpectra, reference: Complex, start: Real) -> Real:
    """Maximises Σ|correlation|² over the lags that carry any, which ignores the beam's phase."""
    reach, count = reference.shape[1] - 1, reference.shape[2]
    # Normalising each trial afresh would flatten the peak.
    norms = np.linalg.norm(spectra.unnormalised_at(start, reach), axis=-1, keepdims=True)
    conjugate = reference.conj() / np.where(norms > 0, norms, np.inf)

    def matrix(change: Real) -> Real:
        return start @ (np.eye(2) + change.reshape(2, 2) / reach)

    def power(change: Real) -> Real:
        return abs(np.einsum("ijl,ijl->ij", spectra.unnormalised_at(matrix(change), reach), conjugate)) ** 2

    weights = np.maximum(ndimage.gaussian_filter(power(np.zeros(4)), reach / 8) - 1 / count, 0)
    options = {"initial_simplex": 0.2 * np.eye(5, 4), "xatol": 3e-3, "fatol": math.inf, "maxfev": 200}
    fit = optimize.minimize(
        lambda change: -np.sum(weights * power(change)), np.zeros(4), method="Nelder-Mead", options=options
    )
    return matrix(fit.x)


def _located(spectra: FrameSpectra, family: _Family, trial: _Trial) -> tuple[Real, tuple[int, ...]]:
    """The offset, in the period that holds most of the light, and the frames that do not match."""
    products = spectra.at(trial.matrix, family.reaches[-1]) * family.coefficients(trial.value).conj()
    correlations, count = products.sum(axis=-1), products.shape[-1]
    peaks = correlation_map(correlations, count, samples=16)
    shift = np.array(np.unravel_index(peaks.argmax(), peaks.shape)) / len(peaks)
    shift += np.round(np.linalg.solve(trial.matrix, spectra.centroid - spectra.origin) - shift)
    agreements = np.sum(products * (correlations[..., None] - products).conj(), axis=(0, 1)).real
    is_matched = (agreements > agreements.max() / 4) & (trial.significance > _SIGNIFICANT)
    return spectra.origin + trial.matrix @ shift, tuple(np.flatnonzero(~is_matched).tolist())
