"""Random texture that makes a drawn object look natural."""

import numpy as np
from numpy import fft


def clouds(rng: np.random.Generator, shape: tuple[int, int], size: float, slope: float) -> np.ndarray:
    """Noise of mean 0 and variance 1, with features up to `size` pixels; a larger `slope` is smoother."""
    frequency = np.hypot(fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1]))
    spectrum = fft.rfft2(rng.standard_normal(shape)) * (1 + (frequency * size) ** 2) ** (-slope / 2)
    noise = fft.irfft2(spectrum, shape, norm="forward") * (1 / (shape[0] * shape[1]))
    return (noise - noise.mean()) / noise.std()


def blurred(image: np.ndarray, width: float) -> np.ndarray:
    """SciPy's `gaussian_filter`, bit for bit. Importing that takes longer than reconstructing a sample."""
    reach = int(4 * width + 0.5)
    weights = np.exp(-0.5 / (width * width) * np.arange(-reach, reach + 1) ** 2)
    weights /= weights.sum()
    for _ in range(2):
        padded, rows = np.pad(image, [(reach, reach), (0, 0)], "symmetric"), len(image)
        image = image * weights[reach]
        for first in range(reach):
            image += (padded[first:][:rows] + padded[2 * reach - first :][:rows]) * weights[first]
        image = np.ascontiguousarray(image.T)
    return image
