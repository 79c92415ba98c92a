"""Make two folders like those from an SLM setup, to try File ▸ Import measurements on.

    python examples/make_bench.py bench
    pkviewer run bench/bench.toml

The setup is built to ordinary tolerances, and bench.toml states none of its faults. The optics are plain
NumPy and SciPy, so this also shows the conventions that pkviewer expects.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage

FRAMES, CELLS, CELL, SLM_PIXEL = 12, (72, 96), 4, 8e-6
TRUE_TWO_PI, UNMODULATED = 236, 0.02
WAVELENGTH, FOCAL_LENGTH = 532e-9, 51.2e-3  # the lens is sold as 50 mm
SENSOR, CAMERA_PIXEL, AXIS, ROTATION = (280, 340), 3.45e-6, (131.4, 182.7), np.radians(2.5)
MEAN_COUNTS, DARK_LEVEL, READ_NOISE, FULL_SCALE = 500, 100, 3, 4095
PADDING = 4


def beam():
    """On the SLM's pixels: a Gaussian beam with astigmatism and coma."""
    y, x = (np.indices(np.multiply(CELLS, CELL)) + 0.5) / (CELL * CELLS[0] / 2)
    y, x = y - y.mean(), x - x.mean()
    return np.exp(-(x**2 + y**2) / 1.2 + 2.5j * (x**2 - y**2) + 1.5j * (x**2 + y**2 - 0.8) * y)


def photograph(field, rng):
    """What a 12-bit camera in the lens's focal plane records."""
    shape = np.multiply(field.shape, PADDING)
    pattern = np.fft.fftshift(np.abs(np.fft.fft2(field, shape)) ** 2)
    pattern *= np.outer(*(np.sinc(np.fft.fftshift(np.fft.fftfreq(side))) ** 2 for side in shape))
    turn = np.array([[np.cos(ROTATION), np.sin(ROTATION)], [-np.sin(ROTATION), np.cos(ROTATION)]])
    steps = shape[:, None] * turn * SLM_PIXEL * CAMERA_PIXEL / (WAVELENGTH * FOCAL_LENGTH)
    # Each pixel is the mean of 3 × 3 points.
    corner = shape / 2 - steps @ np.add(AXIS, 1 / 3)
    fine = ndimage.affine_transform(pattern, steps / 3, corner, tuple(3 * side for side in SENSOR), order=3)
    light = fine.reshape(SENSOR[0], 3, SENSOR[1], 3).mean(axis=(1, 3)).clip(0)
    counts = rng.poisson(light * MEAN_COUNTS / light.mean()) + rng.normal(DARK_LEVEL, READ_NOISE, SENSOR)
    return np.rint(counts).clip(0, FULL_SCALE).astype(np.uint16)


def make_bench(folder):
    rng, arriving = np.random.default_rng(0), beam()
    for name in ("slm", "frames"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    for number in range(1, FRAMES + 1):
        grey = rng.integers(256, size=CELLS, dtype=np.uint8).repeat(CELL, axis=0).repeat(CELL, axis=1)
        Image.fromarray(grey).save(folder / f"slm/mask{number}.png")
        transmission = np.exp(2j * np.pi * (grey / TRUE_TWO_PI)) + np.sqrt(UNMODULATED)
        tifffile.imwrite(folder / f"frames/shot{number}.tif", photograph(transmission * arriving, rng))
    np.save(folder / "truth.npy", arriving.reshape(CELLS[0], CELL, CELLS[1], CELL).mean(axis=(1, 3)))
    shutil.copyfile(Path(__file__).with_name("bench.toml"), folder / "bench.toml")


if __name__ == "__main__":
    target = Path(sys.argv[1] if len(sys.argv) > 1 else "bench")
    make_bench(target)
    print(f"Made {target / 'bench.toml'}")
