"""Make a folder as a microscope would: a clear cell's defocus stack, each file named by its distance."""

import sys
from pathlib import Path

import numpy as np
import tifffile

EXPERIMENT = """frames = "frames"
propagation = "near"
wavelength = "532 nm"
camera_pixel = "1.2 µm"
"""

folder = Path(sys.argv[1])
(folder / "frames").mkdir(parents=True, exist_ok=True)
rows, columns = np.indices((128, 128)) - 64
phase = 1.5 * np.exp(-((np.hypot(rows, 1.3 * columns) / 18) ** 4))
phase += 0.7 * np.exp(-((np.hypot(rows - 4, columns + 3) / 5) ** 2))
frequencies = np.fft.fftfreq(128, 1.2e-6)
axial = np.sqrt(532e-9**-2 - frequencies[:, None] ** 2 - frequencies**2)
rng = np.random.default_rng(0)
for z in (-100, -20, 20, 50, 200):
    field = np.fft.ifft2(np.fft.fft2(np.exp(1j * phase)) * np.exp(2j * np.pi * z * 1e-6 * axial))
    tifffile.imwrite(folder / f"frames/z_{z}um.tif", rng.poisson(5000 * abs(field) ** 2).astype(np.uint16))
(folder / "planes.toml").write_text(EXPERIMENT, encoding="utf-8")
np.save(folder / "truth.npy", np.exp(1j * phase))
