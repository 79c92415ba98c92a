"""Random texture that makes a drawn object look natural."""

import numpy as np
from scipy import fft


def clouds(rng: np.random.Generator, shape: tuple[int, int], size: float, slope: float) -> np.ndarray:
    """Noise of mean 0 and variance 1, with features up to `size` pixels; a larger `slope` is smoother."""
    frequency = np.hypot(fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1]))
    spectrum = fft.rfft2(rng.standard_normal(shape)) * (1 + (frequency * size) ** 2) ** (-slope / 2)
    noise = fft.irfft2(spectrum, shape)
    return (noise - noise.mean()) / noise.std()
