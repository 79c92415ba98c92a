"""A series of simulated cells: dry mass, tracks, the cost of a point, and memory from 100 to 1,000 points.

Each figure comes from the files of a whole `pkviewer batch` command.
"""

import argparse
import contextlib
import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import tifffile
from scipy import ndimage

from pkviewer.results.storage import read_record
from tests.benchmarks.batch import resident_bytes
from tests.moving_cells import HOLOGRAM, PLANES, Culture

CASES = {
    "four planes": (PLANES, []),
    "one hologram, transparent": (HOLOGRAM, ["--constraint", "transparent"]),
}


def batch(experiment, flags):
    """Seconds, and the peak resident bytes of the command with its worker."""
    command = [
        sys.executable,
        "-m",
        "pkviewer",
        "batch",
        experiment,
        "-o",
        experiment.with_name("out"),
        *flags,
    ]
    began, peak = time.perf_counter(), 0
    environment, quiet = os.environ | {"PKVIEWER_THREADS": "1"}, subprocess.DEVNULL
    with psutil.Popen([*command, "--workers", "1"], env=environment, stdout=quiet, stderr=quiet) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, resident_bytes([process, *process.children()]))
            time.sleep(0.2)
    return time.perf_counter() - began, peak


def accuracy(folder, culture, distances, flags):
    batch(culture.write(folder, distances), flags)
    rows = np.genfromtxt(folder / "out/lapse-objects.csv", delimiter=",", names=True, encoding="utf-8-sig")
    truths = np.array([culture.truth(index) for index in range(culture.points)])[rows["index"].astype(int)]
    gaps = np.hypot(truths[..., 0] - rows["y_um"][:, None], truths[..., 1] - rows["x_um"][:, None])
    cells, is_true = gaps.argmin(axis=1), gaps.min(axis=1) < 3
    ratios = (rows["dry_mass_pg"] / truths[np.arange(len(rows)), cells, 2])[is_true]
    steady = ratios[cells[is_true] == 0]
    is_empty = ~ndimage.binary_dilation(sum(phase for *_, phase in culture.cells(0)) > 0, iterations=3)
    background = tifffile.imread(folder / "out/lapse.ome.tif")[0][is_empty[64:-64, 64:-64]]
    with (folder / "out/summary.csv").open(encoding="utf-8-sig") as stream:
        points = list(csv.DictReader(stream))
    setup = read_record(next(folder.glob("out/setup/*.h5")))["extra"]["batch"]["figures"]
    passes, seconds = (np.median([float(point[name]) for point in points]) for name in ("passes", "seconds"))
    return (
        f"median error {np.median(abs(ratios - 1)):.1%} (mass {np.median(ratios):.3f} of the truth), "
        f"scatter {steady.std() / steady.mean():.1%}, background {np.nanstd(background):.1f} nm rms; "
        f"{len(set(rows['track']))} tracks for {truths.shape[1]} cells, {np.count_nonzero(~is_true)} false "
        f"and {truths.shape[1] * culture.points - len(ratios)} missed rows; a point takes {passes:.0f} "
        f"passes and {seconds:.2f} s, the setup {setup['passes']} and {setup['seconds']:.2f} s"
    )


def main(side, seeds, counts):
    with tempfile.TemporaryDirectory() as scratch:
        for title, (distances, flags) in CASES.items():
            for seed in seeds:
                words = accuracy(Path(scratch, f"{title}{seed}"), Culture(side, 20, seed), distances, flags)
                print(f"{title}, 20 points of {side}², seed {seed}: {words}", flush=True)
        for count in counts:
            seconds, peak = batch(Culture(64, count).write(Path(scratch, str(count))), [])
            print(f"{count} points of 64²: {seconds:.0f} s, {peak / 1e6:.0f} MB at the peak", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=256)
    parser.add_argument("--seeds", type=int, nargs="*", default=[1, 2, 3])
    parser.add_argument("--counts", type=int, nargs="*", default=[100, 1000])
    main(**vars(parser.parse_args()))
