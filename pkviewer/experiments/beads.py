"""The dark level and the crop for a bead's z-stack, most of whose frame is the camera's own background."""

import math

import numpy as np
from scipy import fft

from pkviewer.experiments.distances import frame_distances
from pkviewer.experiments.reading import Reading

_CLEAR_OF_NOISE = 3
_MAD_TO_DEVIATION = 1.4826


def background(frames: np.ndarray) -> float | None:
    """The level round the bead where it is sharpest, if that is a floor and not the tail of its light."""
    frame = frames[_sharpest(frames)].astype(np.float64)
    level = float(np.nanmedian(frame))
    noise = _MAD_TO_DEVIATION * np.nanmedian(abs(frame - level))
    is_floor = level > _CLEAR_OF_NOISE * noise and np.nanmax(frame) > level + _CLEAR_OF_NOISE**2 * noise
    return float(f"{level:.5g}") if is_floor else None


def crop(reading: Reading, frames: np.ndarray) -> tuple[int, int] | None:
    """About the widest cone of light, with a margin for diffraction, if most of the frame lies outside it."""
    experiment = reading.experiment
    aperture, wavelength, pixel = experiment.aperture, experiment.wavelength, experiment.camera_pixel
    if not (aperture and wavelength and pixel and aperture < experiment.refractive_index):
        return None
    distances = np.array(frame_distances(reading, len(frames)))
    defocus = abs(distances - distances[_sharpest(frames)]).max()
    radius = defocus * math.tan(math.asin(aperture / experiment.refractive_index)) + wavelength / aperture
    side = 2 * fft.next_fast_len(math.ceil(min(radius / pixel, frames.shape[1])), real=True)
    return (side, side) if 2 * side <= min(frames.shape[1:]) else None


def _sharpest(frames: np.ndarray) -> int:
    return int(np.nan_to_num(np.fmax.reduce(frames, axis=(1, 2))).argmax())
