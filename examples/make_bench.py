"""Make a folder like one from an SLM bench, to try File ▸ Import measurements on.

    python examples/make_bench.py bench
    pkviewer run bench/bench.toml

The optics are plain NumPy, so this also shows the conventions that pkviewer expects.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

SIDE, CELL, FRAMES = 128, 4, 8
SENSOR, CENTRE = (160, 200), (78, 104)
DARK_LEVEL, READ_NOISE, FULL_SCALE = 100, 3, 4095
MEAN_COUNTS = 900


def specimen():
    """Three transparent beads in a round beam."""
    y, x = np.mgrid[-1 : 1 : SIDE * 1j, -1 : 1 : SIDE * 1j]
    beads = [(-0.3, -0.25, 0.3), (0.3, 0.1, 0.22), (-0.15, 0.4, 0.15)]
    thickness = sum(np.sqrt(np.maximum(r**2 - (x - x0) ** 2 - (y - y0) ** 2, 0)) for x0, y0, r in beads)
    return np.exp(-(((x**2 + y**2) / 0.8) ** 4)) * np.exp(9j * thickness)


def photograph(field, is_hot, rng):
    """What a 12-bit camera in the lens's focal plane records, through an aperture that passes one order."""
    pattern = np.fft.fftshift(np.abs(np.fft.fft2(field)) ** 2)
    light = np.zeros(SENSOR)
    top, left = CENTRE[0] - SIDE // 2, CENTRE[1] - SIDE // 2
    light[top : top + SIDE, left : left + SIDE] = pattern * MEAN_COUNTS / pattern.mean()
    counts = rng.poisson(light) + rng.normal(DARK_LEVEL, READ_NOISE, SENSOR) + 2000 * is_hot
    return np.rint(counts).clip(0, FULL_SCALE).astype(np.uint16)


def make_bench(folder):
    rng, truth = np.random.default_rng(0), specimen()
    is_hot = rng.random(SENSOR) < 0.005
    for name in ("slm", "frames"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    for number in range(1, FRAMES + 1):
        grey = rng.integers(256, size=(SIDE, SIDE), dtype=np.uint8)
        Image.fromarray(grey.repeat(CELL, axis=0).repeat(CELL, axis=1)).save(folder / f"slm/mask{number}.png")
        frame = photograph(np.exp(2j * np.pi * grey / 256) * truth, is_hot, rng)
        tifffile.imwrite(folder / f"frames/shot{number}.tif", frame)
    Image.fromarray(is_hot).save(folder / "hot-pixels.png")
    np.save(folder / "truth.npy", truth)
    shutil.copyfile(Path(__file__).with_name("bench.toml"), folder / "bench.toml")


if __name__ == "__main__":
    target = Path(sys.argv[1] if len(sys.argv) > 1 else "bench")
    make_bench(target)
    print(f"Made {target / 'bench.toml'}")
