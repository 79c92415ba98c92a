"""Auto on two public sets of real frames, by the scores in docs/performance.md.

python -m tests.benchmarks.real_frames pap_demo_FOV1.mat CELL_FOLDER
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import scipy.io

import pkviewer as pk
from pkviewer.analysis.unwrapping import unwrap_phase


def timed(data):
    began = time.perf_counter()
    result = pk.reconstruct(data)
    print(f"{time.perf_counter() - began:.0f} s: {result.message}")
    return result.estimate


def holograms(path):
    stored = scipy.io.loadmat(path)
    amplitudes, parts = (
        np.moveaxis(stored[name], np.argmin(stored[name].shape), 0) for name in ("inputData", "targetData")
    )
    for count in (2, 1):
        optics = pk.NearField(530e-9, 0.3733e-6, [300e-6, 375e-6][:count])
        fields = parts[0] + 1j * parts[1], timed(pk.Measurements(amplitudes[:count] ** 2.0, optics=optics))
        phases = [np.angle(field / field.mean())[96:-96, 96:-96].ravel() for field in fields]
        print(f"  correlation {np.corrcoef(phases)[0, 1]:.3f}, slope {np.polyfit(*phases, 1)[0]:.2f}")


def cell(folder):
    with tempfile.TemporaryDirectory() as scratch:
        experiment = Path(scratch, "cell.toml")
        experiment.write_text(f"frames = '{Path(folder).resolve()}'\npropagation = 'near'")
        data = pk.load_measurements(experiment, wavelength="532 nm", camera_pixel="640 nm")
    rows, columns = np.indices(data.object_shape)
    is_empty = np.hypot(rows - 128, 0.75 * (columns - 128)) > 65
    plane = np.stack([np.ones_like(rows), rows, columns], axis=-1)
    for _ in range(2):
        phase = unwrap_phase(timed(data))
        phase = phase - plane @ np.linalg.lstsq(plane[is_empty], phase[is_empty])[0]
        print(f"  background {phase[is_empty].std():.2f} rms, cell {np.median(phase[110:150, 100:160]):.2f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    holograms(sys.argv[1])
    cell(sys.argv[2])
