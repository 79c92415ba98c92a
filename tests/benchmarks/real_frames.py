"""Auto with its defaults on public sets of real frames, by the scores in docs/performance.md.

python -m tests.benchmarks scoreboard --real SET=PATH …, where a SET is one of the functions in `SETS`.
Each yields its runs: a name, the measurements, and a function that scores the result.
For wall-clock times on all cores: python -m tests.benchmarks.real_frames SET PATH [SET PATH …]
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import scipy.io
import tifffile
from PIL import Image
from scipy import ndimage

import pkviewer as pk
from tests.benchmarks.scoreboard import errors, report, runs


def read(path, **keys):
    with tempfile.TemporaryDirectory() as scratch:
        experiment = Path(scratch, "set.toml")
        experiment.write_text(f"frames = '{Path(path).resolve()}'")
        return pk.load_measurements(experiment, **keys)


def unwrapped(field):
    """Along the middle column, and from there along each row. Enough for a smooth phase."""
    phase, middle = np.unwrap(np.angle(field), axis=1), field.shape[1] // 2
    return phase + (np.unwrap(phase[:, middle]) - phase[:, middle])[:, None]


def without_plane(phase, where):
    plane = np.stack([np.ones(phase.shape), *np.indices(phase.shape)], axis=-1)
    return phase - plane @ np.linalg.lstsq(plane[where], phase[where])[0]


def likeness(reference, phase):
    pair = reference.ravel(), phase.ravel()
    return {"correlation": np.corrcoef(pair)[0, 1], "slope": np.polyfit(*pair, 1)[0]}


def correlations(predicted, measured):
    return [np.corrcoef(a.ravel(), b.ravel())[0, 1] for a, b in zip(predicted, measured, strict=True)]


def held_out(data, frames, score):
    """A run without these frames, scored by their predicted and their measured intensities."""
    frames = list(frames)
    return data.leaving_out(frames), lambda result: score(result.predicted[frames], data.intensities[frames])


def held_out_misfit(data):
    def score(*frames):
        predicted, measured = (np.sqrt(each, dtype=float) for each in frames)
        return {"misfit": np.linalg.norm(predicted - measured) / np.linalg.norm(measured)}

    return held_out(data, range(0, data.frame_count, 10), score)


def no_score(result):
    return {}


def shuffled(data):
    for seed in range(3):
        order = np.random.default_rng(seed).permutation(data.frame_count)
        valid = None if data.valid is None else data.valid[order]
        wrong = pk.Measurements(data.intensities[order], data.masks, valid, data.optics)
        if data.is_z_stack:
            wrong.is_z_stack = True
        yield f"shuffled {seed}", wrong, no_score


def bead(path):
    optics = {"wavelength": "520 nm", "camera_pixel": "130 nm", "distance_step": "300 nm", "aperture": 0.85}
    data = read(path, mask_kind="defocus", **optics)
    yield "whole", data, no_score
    yield "held out", *held_out(data, range(1, 25, 2), lambda *y: {"correlation": np.mean(correlations(*y))})
    yield from shuffled(data)


def planes(folder):
    def score(*frames):
        inner = (each[:, 25:-25, 25:-25] for each in frames)
        return dict(zip(("first correlation", "second correlation"), correlations(*inner), strict=True))

    optics = {"wavelength": "514 nm", "camera_pixel": "36.507 nm", "distance_step": "1 µm"}
    data = read(folder, propagation="near", binning=4, exposures="equalise", **optics)
    yield "whole", data, no_score
    yield "held out", *held_out(data, [3, 6], score)
    yield from shuffled(data)


def smear(path):
    def score(result):
        fields = parts[0] + 1j * parts[1], result.estimate
        return likeness(*(np.angle(field / field.mean())[96:-96, 96:-96] for field in fields))

    stored = scipy.io.loadmat(path)
    amplitudes, parts = (
        np.moveaxis(stored[name], np.argmin(stored[name].shape), 0) for name in ("inputData", "targetData")
    )
    for count in (2, 1):
        optics = pk.NearField(530e-9, 0.3733e-6, [300e-6, 375e-6][:count])
        yield f"from {count}", pk.Measurements(amplitudes[:count] ** 2.0, optics=optics), score


def cell(folder):
    def score(result):
        from pkviewer.analysis.unwrapping import unwrap_phase  # the cell's edge is too steep for `unwrapped`

        rows, columns = np.indices(result.estimate.shape)
        is_empty = np.hypot(rows - 128, 0.75 * (columns - 128)) > 65
        phase = without_plane(unwrap_phase(result.estimate), is_empty)
        return {"background rms": phase[is_empty].std(), "cell": np.median(phase[110:150, 100:160])}

    yield "whole", read(folder, propagation="near", wavelength="532 nm", camera_pixel="640 nm"), score


def beam(folder):
    """A laser beam's two frames, as stored. Its phase is one smooth bump of 2 to 4 rad."""

    def score(result):
        is_lit = ndimage.gaussian_filter(frames[0], 2) > 0.1 * frames[0].max()
        smooth = ndimage.gaussian_filter(result.estimate, 2)
        bump = without_plane(unwrapped(smooth), is_lit)[is_lit]
        roughness = np.angle(result.estimate * smooth.conj())[is_lit].std()
        return {"bump": np.ptp(np.percentile(bump, [1, 99])), "roughness": roughness}

    frames = np.array([np.loadtxt(Path(folder, name)) for name in ("Inear.prn", "Ifar.prn")])
    yield "whole", pk.Measurements(frames, optics=pk.NearField(632.8e-9, 11e-3 / 128, [0, 2])), score


def bead_hologram(folder):
    """Divided by the mean empty field. The authors' fit gives a path of about 225 nm at the bead's centre."""

    def grey(path):
        return np.asarray(Image.open(path).convert("L"), float)

    def score(result):
        phase = np.angle(result.estimate / result.estimate.mean())
        return {"path in nm": phase[274:295, 247:268].max() * 660 / (2 * np.pi)}

    empty = np.mean([grey(path) for path in Path(folder).glob("bg*.jpg")], axis=0)
    frame, optics = (
        grey(Path(folder, "image01.jpg")) / empty,
        pk.NearField(660e-9 / 1.33, 85.1e-9, [16.35e-6]),
    )
    yield "whole", pk.Measurements(frame[None], optics=optics), score


def far_star(path):
    stored = np.load(path)
    for name, probe in (("given probe", stored["probe"]), ("no probe", None)):
        yield name, *held_out_misfit(pk.Measurements(stored["frames"], probe, positions=stored["positions"]))


def near_star(path):
    yield "held out", *held_out_misfit(pk.load_measurements(path, focus_distance="3.65 mm"))


def directions_in(folder):
    """directions.csv has each LED's two sines under a heading."""
    return np.loadtxt(Path(folder, "directions.csv"), delimiter=",", skiprows=1)


def blood(path):
    def score(*frames):
        return {"median correlation": np.median(correlations(*map(np.sqrt, frames)))}

    frames = np.moveaxis(scipy.io.loadmat(path)["imlow_HDR"], 2, 0) ** 2.0
    optics = pk.LedMicroscope(532e-9, 1.845e-6, 0.1, directions_in(Path(path).parent))
    yield "held out", *held_out(pk.Measurements(frames, optics=optics), range(3, 225, 7), score)


def usaf(paths):
    """FOLDER,REFERENCE: the reference is the phase of a plain sequential fit, as an .npy."""

    def detail(phase):
        return (ndimage.gaussian_filter(phase, 2) - ndimage.gaussian_filter(phase, 25))[60:-60, 60:-60]

    def score(result):
        field = errors.resampled(result.estimate, reference.shape)
        return likeness(detail(reference), detail(np.angle(field / field.mean())))

    folder, reference = paths.split(",")
    frames, reference = tifffile.imread(Path(folder, "frames.tif")), np.load(reference).astype(float)
    optics = pk.LedMicroscope(523e-9, 1e-6, 0.1, directions_in(folder))
    yield "whole", pk.Measurements(frames, valid=frames < 255, optics=optics), score


SETS = {
    each.__name__: each
    for each in (bead, planes, smear, cell, beam, bead_hologram, far_star, near_star, blood, usaf)
}


def rows(name, path, clock=time.process_time):
    for part, data, score in SETS[name](path):
        began = clock()
        result = pk.reconstruct(data)
        row = {"family": f"{name}:{part}", "seed": 0} | runs.figures(result, clock() - began)
        yield row | {"scores": {key: float(value) for key, value in score(result).items()}}


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    for name, path in zip(sys.argv[1::2], sys.argv[2::2], strict=True):
        for row in rows(name, path, time.perf_counter):
            print(report.line(row), flush=True)
