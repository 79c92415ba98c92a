"""Multi-plane holography: the phase of cells from six defocused frames, with no masks."""

import numpy as np

import pkviewer as pk

optics = pk.NearField(wavelength=532e-9, pixel=3.8e-6, distances=np.linspace(0.5e-3, 3e-3, 6))
cells = pk.load_image("sample:cells", shrink=2)
frames = pk.simulate(cells, mask="none", optics=optics, photons=10_000).intensities

# From here on, only what a laboratory would have.
result = pk.reconstruct(pk.Measurements(frames, optics=optics))
print(result.verdict)
np.save("phase.npy", np.angle(result.estimate))
