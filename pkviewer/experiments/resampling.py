"""From a camera's pixels to the model's grid. Throughout, NaN marks a pixel that holds no measurement."""

import numpy as np
from scipy import ndimage, sparse

from pkviewer.engine.types import Flags, Real

# An interpolated value is kept while less than this share of it comes from pixels that were filled in.
_MOST_FILLED = 0.05


def window(
    frame: np.ndarray, centre: tuple[int, ...], shape: tuple[int, ...], is_periodic: bool = False
) -> Real:
    """A part of the frame, with the pixel `centre` at [H // 2, W // 2]. Beyond the sensor it is NaN."""
    rows, columns = (np.arange(side) + at - side // 2 for at, side in zip(centre, shape, strict=True))
    height, width = frame.shape
    part = frame.take(rows, 0, mode="wrap").take(columns, 1, mode="wrap").astype(np.float64, copy=False)
    if not is_periodic:
        part[(rows < 0) | (rows >= height)] = np.nan
        part[:, (columns < 0) | (columns >= width)] = np.nan
    return part


def disc(shape: tuple[int, ...], radius: float, centre: tuple[int, int] | None = None) -> Flags:
    """The pixels within the radius of a centre, which by default is [H // 2, W // 2]."""
    row, column = centre or (shape[0] // 2, shape[1] // 2)
    return np.hypot(np.arange(shape[0])[:, None] - row, np.arange(shape[1]) - column) <= radius


def binned_about_middle(frame: Real, factor: int, shape: tuple[int, ...]) -> Real:
    """The means of blocks, of which the one at [H // 2, W // 2] is centred on the frame's middle pixel.

    Blocks of even side then lie half a pixel off the camera's grid, and are interpolated. The frame
    must reach a pixel beyond the outermost blocks.
    """
    box = np.ones(factor) / factor
    if factor % 2:
        return _block_sums(frame, box, factor, shape)
    # The cubic adds no blur, but it reaches further towards a bad pixel.
    cubic = _block_sums(frame, np.convolve(box, [-1, 9, 9, -1]) / 16, factor, shape)
    linear = _block_sums(frame, np.convolve(box, [1, 1]) / 2, factor, shape)
    return np.where(np.isnan(cubic), linear, cubic)


def resampled(frame: Real, shape: tuple[int, ...], steps: tuple[float, ...], speckle: float) -> Real:
    """The frame at points `steps` pixels apart about its middle, by Lanczos interpolation.

    `speckle` is in pixels per speckle. Close to 2 needs a long kernel, which loses more around a bad pixel.
    """
    lobes = 4 if speckle >= 3 else 12
    rows, columns = (_weights(*axis, lobes) for axis in zip(frame.shape, shape, steps, strict=True))
    is_bad = np.isnan(frame)
    values = rows @ _filled(frame, is_bad) @ columns.T
    good_share = abs(rows) @ (~is_bad).astype(float) @ abs(columns).T
    whole = np.outer(abs(rows).sum(axis=1), abs(columns).sum(axis=1))
    values[(good_share == 0) | (whole - good_share > _MOST_FILLED)] = np.nan
    return values


def cell_envelope(shape: tuple[int, ...]) -> Real:
    """The sinc² by which square cells dim a pattern away from its centre, [H // 2, W // 2]."""
    rows, columns = (np.sinc(np.fft.fftshift(np.fft.fftfreq(side))) ** 2 for side in shape)
    return np.outer(rows, columns)


def _block_sums(frame: Real, weights: Real, step: int, shape: tuple[int, ...]) -> Real:
    for count in shape:
        first = len(frame) // 2 - count // 2 * step - len(weights) // 2
        total = np.zeros((count, frame.shape[1]))
        for tap, weight in enumerate(weights):
            total += weight * frame[first + tap :: step][:count]
        frame = total.T
    return frame


def _weights(size: int, count: int, step: float, lobes: int) -> sparse.csr_array:
    """A row for each new point. It is empty where the sensor's edge cuts off too much of the kernel."""
    points = size // 2 + (np.arange(count) - count // 2) * step
    taps = np.floor(points).astype(int)[:, None] + np.arange(1 - lobes, lobes + 1)
    offsets = taps - points[:, None]
    weights = np.sinc(offsets) * np.sinc(offsets / lobes)
    is_inside = (taps >= 0) & (taps < size)
    is_whole = np.sum(abs(weights) * ~is_inside, axis=1, keepdims=True) < _MOST_FILLED
    weights *= is_inside * is_whole / weights.sum(axis=1, keepdims=True)
    places = np.repeat(np.arange(count), taps.shape[1]), taps.clip(0, size - 1).ravel()
    return sparse.csr_array((weights.ravel(), places), shape=(count, size))


def _filled(frame: Real, is_bad: np.ndarray) -> Real:
    """Bad pixels take the mean of their good neighbours."""
    if not is_bad.any():
        return frame
    good = np.where(is_bad, 0, frame)
    neighbours = ndimage.uniform_filter((~is_bad).astype(float), 3)
    return np.where(is_bad, ndimage.uniform_filter(good, 3) / np.maximum(neighbours, 0.1), good)
