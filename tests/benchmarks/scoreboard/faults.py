"""Physics that a setup may have and is not told of. Each fault draws its own strength."""

import numpy as np
from scipy import ndimage

CAMERA = ("pixel_area", "blur", "gamma", "dark_level", "stray_light")
SERIES = ("exposures", "illumination", "dead_frame", "saturated_frame")
"""These need more than one frame."""


class Fault:
    """One of the names above, a setup's own, or None. Each method leaves all other faults alone."""

    def __init__(self, name, seed):
        self.name, self._seed = name, seed

    def _rng(self):
        return np.random.default_rng([self._seed, 1])

    def factor(self, name, least, most):
        """The true length over the stated one."""
        rng = self._rng()
        return 1 + rng.choice([-1, 1]) * rng.uniform(least, most) if self.name == name else 1.0

    def illumination(self, count, shape):
        """The beam's amplitude in each frame: a gradient that changes from frame to frame."""
        if self.name != "illumination":
            return np.ones((count, 1, 1))
        rng, places = self._rng(), np.indices(shape) / np.reshape(shape, (2, 1, 1)) - 0.5
        slopes = rng.uniform(0.05, 0.3) * rng.normal(size=(count, 2))
        # What all the frames share is part of the object.
        return np.exp(np.tensordot(slopes - slopes.mean(axis=0), places, 1))

    def intensities(self, fields):
        """Of periodic fields, at the pixels' centres or averaged over their area."""
        if self.name != "pixel_area":
            return abs(fields) ** 2
        side, fill = fields.shape[-1], self._rng().uniform(0.5, 1)
        spectra = np.pad(np.fft.fftshift(np.fft.fft2(fields), (1, 2)), [(0, 0), *[(side // 2,) * 2] * 2])
        fine = abs(4 * np.fft.ifft2(np.fft.ifftshift(spectra, (1, 2)))) ** 2
        transfer = np.sinc(fill * np.fft.fftfreq(2 * side, 0.5))
        return np.fft.ifft2(np.fft.fft2(fine) * np.outer(transfer, transfer)).real[:, ::2, ::2].clip(0)

    def recorded(self, y, photons=None, noise=0.0):
        """What the camera stores, at `photons` per pixel or with Gaussian noise of this relative norm."""
        rng, shot, mean = self._rng(), np.random.default_rng([self._seed, 2]), y.mean()
        if self.name == "blur":
            y = ndimage.gaussian_filter(y, rng.uniform(0.35, 0.8), mode="wrap", axes=(1, 2))
        elif self.name == "stray_light":
            y = y + mean * 10 ** rng.uniform(-2.5, -0.7)
        elif self.name == "exposures":
            y = y * np.exp(rng.uniform(0.05, 0.4) * rng.normal(size=(len(y), 1, 1)))
        y = shot.poisson(y * photons / mean) * mean / photons if photons else y.copy()
        if noise:
            y += noise * np.sqrt(np.mean(y**2)) * shot.normal(size=y.shape)
        if self.name == "gamma":
            y = mean * (y.clip(0) / mean) ** rng.choice([0.45, 0.7, 0.9])
        elif self.name == "dark_level":
            y += mean * rng.uniform(0.02, 0.3)
        elif self.name == "dead_frame":
            y[rng.integers(len(y))] = 0
        elif self.name == "saturated_frame":
            y[rng.integers(len(y))] = y.max()
        return y
