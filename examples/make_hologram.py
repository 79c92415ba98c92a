"""Make what a lensless microscope would record: one hologram of clear cells, and one of the empty field.

python examples/make_hologram.py hologram
pkviewer run hologram/hologram.toml --constraint transparent --map path.tif
"""

import sys
from pathlib import Path

import numpy as np
import tifffile

EXPERIMENT = """\
frames = "cells.tif"
reference = "empty.tif"
propagation = "near"
wavelength = "532 nm"
camera_pixel = "2 µm"
distances = "400 µm"
focus_distance = "400 µm"
"""
# By the Fresnel scaling theorem, this point source halves the pixel and the distance.
WAVELENGTH, PIXEL, DISTANCE, SIDE = 532e-9, 1e-6, 200e-6, 160
# Each cell's row, column, radius and peak phase.
CELLS = [(45, 48, 13, 1.2), (58, 112, 10, 0.9), (112, 60, 11, 1.0), (115, 118, 8, 0.7)]


def make_hologram(folder: Path) -> None:
    rows, columns = np.indices((SIDE, SIDE))
    phase = sum(
        peak * np.clip(1 - ((rows - row) ** 2 + (columns - column) ** 2) / radius**2, 0, None)
        for row, column, radius, peak in CELLS
    )
    frequencies = np.fft.fftfreq(SIDE, PIXEL)
    axial = np.sqrt(WAVELENGTH**-2 - frequencies[:, None] ** 2 - frequencies**2)
    field = np.fft.ifft2(np.fft.fft2(np.exp(1j * phase)) * np.exp(2j * np.pi * DISTANCE * axial))
    beam = 20000 * np.exp(-((rows - 70) ** 2 + (columns - 90) ** 2) / 150**2)

    rng = np.random.default_rng(0)
    folder.mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(folder / "cells.tif", rng.poisson(beam * abs(field) ** 2).astype(np.uint16))
    tifffile.imwrite(folder / "empty.tif", rng.poisson(beam).astype(np.uint16))
    (folder / "hologram.toml").write_text(EXPERIMENT, encoding="utf-8")
    np.save(folder / "truth.npy", np.exp(1j * phase))


if __name__ == "__main__":
    make_hologram(Path(sys.argv[1]))
