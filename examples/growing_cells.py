"""A time series of one growing cell: make its holograms, and weigh it at each moment.

python examples/growing_cells.py
pkviewer batch lapse/lapse.toml -o lapse/out
"""

from pathlib import Path

import numpy as np
import tifffile

import pkviewer as pk

EXPERIMENT = """\
frames = "frames.tif"
series = 3
interval = "20 min"
propagation = "near"
wavelength = "532 nm"
camera_pixel = "1 µm"
distances = "30 µm, 80 µm, 150 µm"
"""

optics = pk.NearField(wavelength=532e-9, pixel=1e-6, distances=[30e-6, 80e-6, 150e-6])
y, x = np.mgrid[-32:32, -32:32]
phases = [np.clip(1 - (y**2 + (x - 2 * t) ** 2) / (9 + t) ** 2, 0, None) ** 1.5 for t in range(3)]
frames = [
    pk.simulate(np.exp(1j * phase), mask="none", optics=optics, photons=3000).intensities for phase in phases
]
Path("lapse").mkdir(exist_ok=True)
tifffile.imwrite("lapse/frames.tif", np.concatenate(frames).astype(np.float32))
Path("lapse/lapse.toml").write_text(EXPERIMENT, encoding="utf-8")

# From here on, only what a laboratory would have.
series = pk.load_series("lapse/lapse.toml")
for index, data in enumerate(series):
    path = pk.make_map(pk.reconstruct(data), quantity="path")
    for cell in pk.measure_objects(path):
        print(f"{index * series.interval / 60:3.0f} min: {cell.dry_mass_pg:.1f} pg at x = {cell.x_um:.1f} µm")
