"""Auto with its defaults on public sets of real frames, by the scores in docs/performance.md.

python -m tests.benchmarks.real_frames SET PATH [SET PATH …], where a SET is one of the functions in `SETS`.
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


def read(path, **keys):
    with tempfile.TemporaryDirectory() as scratch:
        experiment = Path(scratch, "set.toml")
        experiment.write_text(f"frames = '{Path(path).resolve()}'")
        return pk.load_measurements(experiment, **keys)


def timed(data):
    began = time.perf_counter()
    result = pk.reconstruct(data)
    print(f"  {time.perf_counter() - began:.1f} s: {result.message}", flush=True)
    return result


def predictions(data, withheld):
    """Of frames that the fit was not given, beside those that were measured."""
    return timed(data.leaving_out(withheld)).predicted[withheld], data.intensities[withheld]


def correlations(predicted, measured):
    return [np.corrcoef(a.ravel(), b.ravel())[0, 1] for a, b in zip(predicted, measured, strict=True)]


def print_misfit(data):
    withheld = list(range(0, data.frame_count, 10))
    predicted, measured = (np.sqrt(each, dtype=float) for each in predictions(data, withheld))
    print(f"  misfit {np.linalg.norm(predicted - measured) / np.linalg.norm(measured):.4f}")


def print_shuffled_verdicts(data):
    for seed in range(3):
        order = np.random.default_rng(seed).permutation(data.frame_count)
        valid = None if data.valid is None else data.valid[order]
        shuffled = pk.Measurements(data.intensities[order], data.masks, valid, data.optics)
        shuffled.is_z_stack = data.is_z_stack
        print(f"  shuffled: {pk.reconstruct(shuffled).verdict}", flush=True)


def bead(path):
    optics = {"wavelength": "520 nm", "camera_pixel": "130 nm", "distance_step": "300 nm", "aperture": 0.85}
    data = read(path, mask_kind="defocus", **optics)
    timed(data)
    print(f"  mean correlation {np.mean(correlations(*predictions(data, list(range(1, 25, 2))))):.3f}")
    print_shuffled_verdicts(data)


def planes(folder):
    optics = {"wavelength": "514 nm", "camera_pixel": "36.507 nm", "distance_step": "1 µm"}
    data = read(folder, propagation="near", binning=4, exposures="equalise", **optics)
    timed(data)
    inner = (each[:, 25:-25, 25:-25] for each in predictions(data, [3, 6]))
    print(f"  correlations {np.round(correlations(*inner), 3)}")
    print_shuffled_verdicts(data)


def smear(path):
    stored = scipy.io.loadmat(path)
    amplitudes, parts = (
        np.moveaxis(stored[name], np.argmin(stored[name].shape), 0) for name in ("inputData", "targetData")
    )
    for count in (2, 1):
        optics = pk.NearField(530e-9, 0.3733e-6, [300e-6, 375e-6][:count])
        estimate = timed(pk.Measurements(amplitudes[:count] ** 2.0, optics=optics)).estimate
        fields = parts[0] + 1j * parts[1], estimate
        phases = [np.angle(field / field.mean())[96:-96, 96:-96].ravel() for field in fields]
        print(f"  correlation {np.corrcoef(phases)[0, 1]:.3f}, slope {np.polyfit(*phases, 1)[0]:.2f}")


def cell(folder):
    data = read(folder, propagation="near", wavelength="532 nm", camera_pixel="640 nm")
    rows, columns = np.indices(data.object_shape)
    is_empty = np.hypot(rows - 128, 0.75 * (columns - 128)) > 65
    plane = np.stack([np.ones_like(rows), rows, columns], axis=-1)
    for _ in range(2):
        phase = unwrap_phase(timed(data).estimate)
        phase = phase - plane @ np.linalg.lstsq(plane[is_empty], phase[is_empty])[0]
        print(f"  background {phase[is_empty].std():.2f} rms, cell {np.median(phase[110:150, 100:160]):.2f}")


def far_star(path):
    stored = np.load(path)
    for probe in (stored["probe"], None):
        print_misfit(pk.Measurements(stored["frames"], probe, positions=stored["positions"]))


def near_star(path):
    print_misfit(pk.load_measurements(path, focus_distance="3.65 mm"))


def blood(path):
    """directions.csv, beside it, has each LED's two sines under a heading."""
    directions = np.loadtxt(Path(path).with_name("directions.csv"), delimiter=",", skiprows=1)
    frames = np.moveaxis(scipy.io.loadmat(path)["imlow_HDR"], 2, 0) ** 2.0
    data = pk.Measurements(frames, optics=pk.LedMicroscope(532e-9, 1.845e-6, 0.1, directions))
    amplitudes = map(np.sqrt, predictions(data, list(range(3, 225, 7))))
    print(f"  median correlation {np.median(correlations(*amplitudes)):.3f}")


SETS = {each.__name__: each for each in (bead, planes, smear, cell, far_star, near_star, blood)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    for name, path in zip(sys.argv[1::2], sys.argv[2::2], strict=True):
        print(name)
        SETS[name](path)
