"""A time series to try: holograms of cells that crawl and grow in an uneven, dusty beam."""

from pathlib import Path

import numpy as np

from pkviewer.experiments.document import write_experiment
from pkviewer.experiments.settings import Experiment
from pkviewer.files.atomic import make_folder, replacing_stream
from pkviewer.optics.geometry import NearField

_SIDE, _POINTS, _PHOTONS = 160, 20, 3000
_OPTICS = NearField(532e-9, 1e-6, (30e-6, 80e-6, 150e-6, 300e-6), padding=48)
# Each cell's first and last row and column, its first radius, and the factor by which its mass grows.
_CELLS = [
    (35, 30, 45, 60, 11, 1.5),
    (40, 125, 65, 115, 13, 1.0),
    (120, 35, 95, 45, 9, 1.9),
    (125, 125, 120, 95, 12, 1.3),
]


def write_sample_series(folder: Path) -> Path:
    """Returns its experiment file."""
    rng, (y, x) = np.random.default_rng(0), np.indices((_SIDE, _SIDE))
    beam = np.exp(-((x - 70) ** 2 + (y - 90) ** 2) / 200**2) * (1 - 0.5 * (np.hypot(y - 85, x - 85) < 2))

    def frames(phase: np.ndarray | float) -> np.ndarray:
        planes = [_OPTICS.refocused(beam * np.exp(1j * phase), z) for z in _OPTICS.distances]
        return rng.poisson(_PHOTONS * np.abs(planes) ** 2).astype(np.uint16)

    phases = np.zeros((_POINTS, _SIDE, _SIDE))
    for phase, time in zip(phases, np.linspace(0, 1, _POINTS), strict=True):
        for top, left, bottom, right, radius, growth in _CELLS:
            size = growth ** (time / 3)
            distance = np.hypot(y - top - time * (bottom - top), x - left - time * (right - left))
            phase += size * np.clip(1 - (distance / radius / size) ** 2, 0, None) ** 1.5
    make_folder(folder)
    for name, stack in (
        ("empty.npy", frames(0.0)),
        ("frames.npy", np.concatenate(list(map(frames, phases)))),
    ):
        with replacing_stream(folder / name) as stream:
            np.save(stream, stack)
    experiment = Experiment(
        frames=str(folder / "frames.npy"), reference=str(folder / "empty.npy"), series=4, interval=1800,
        mask_kind="none", propagation="near", wavelength=_OPTICS.wavelength, camera_pixel=_OPTICS.pixel,
        distances=tuple(_OPTICS.distances),
    )  # fmt: skip
    write_experiment(path := folder / "growing-cells.toml", experiment)
    return path
