"""Small benches on disk, computed in plain NumPy."""

import numpy as np
import tomli_w

import pkviewer as pk
from pkviewer.engine.types import complete
from pkviewer.experiments.document import read_experiment
from pkviewer.experiments.preparation import preparing


def coded(shape=(24, 32), count=8):
    """An object, phase masks, their grey levels, and the intensities with zero frequency in the corner."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    grey = rng.integers(256, size=(count, *shape), dtype=np.uint8)
    masks = np.exp(2j * np.pi * grey / 256)
    return x, masks, grey, abs(np.fft.fft2(masks * x, norm="ortho")) ** 2


def centred(frames):
    return np.fft.fftshift(frames, axes=(-2, -1))


def near_frames(fields, distances, wavelength=500e-9, pixel=4e-6):
    fy, fx = (np.fft.fftfreq(side, pixel) for side in fields.shape[-2:])
    axial = np.sqrt(wavelength**-2 - fy[:, None] ** 2 - fx**2)
    transfers = np.exp(2j * np.pi * np.reshape(distances, (-1, 1, 1)) * axial)
    return abs(np.fft.ifft2(np.fft.fft2(fields) * transfers)) ** 2


def describe(folder, **keys):
    """An experiment file. Arrays among the keys are saved beside it."""
    for key, value in keys.items():
        if isinstance(value, np.ndarray):
            np.save(folder / f"{key}.npy", value)
            keys[key] = f"{key}.npy"
    path = folder / "experiment.toml"
    path.write_text(tomli_w.dumps(keys), encoding="utf-8")
    return path


def load(folder, **keys):
    return pk.load_measurements(describe(folder, **keys))


def prepare(folder, **keys):
    return complete(preparing(read_experiment(describe(folder, **keys))))


def error_of(estimate, truth):
    """Relative, without the global phase and the gain."""
    scaled = estimate * np.vdot(estimate, truth) / np.vdot(estimate, estimate)
    return np.linalg.norm(scaled - truth) / np.linalg.norm(truth)
