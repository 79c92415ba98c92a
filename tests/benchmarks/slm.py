"""An SLM and a camera as they are built: two folders in, the wavefront out.

python -m tests.benchmarks.slm [SEEDS]     the table over that many mountings (3), and then the large setup
python -m tests.benchmarks.slm large       the large setup alone
"""

import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import pkviewer as pk
from tests.benchmarks.common import clock, peak_bytes
from tests.slm_setups import Setup, true_error

NO_LENS = Setup(distance=6e-3, cells=(48, 48), cell=2, field_of_view=1.4)
# Each with its lengths typed or not, and the largest true error that is allowed.
ROWS = {
    "5% off, any orientation, 8°, 15% off the axis": (Setup(), True, 0.02),
    "no lengths": (Setup(), False, 0.025),
    "oblong masks": (Setup(cells=(48, 80)), False, 0.025),
    "256² cells": (Setup(cells=(256, 256), cell=2), False, 0.025),
    "1.5 pixels per speckle": (Setup(sampling=1.5), True, 0.035),
    "a DMD, L = 16": (Setup(is_dmd=True, count=16), True, 0.03),
    "6 rad of defocus": (Setup(defocus=6), True, 0.03),
    "20 rad of defocus": (Setup(defocus=20), True, None),
    "a beam on a tenth of the modulator": (Setup((96, 128), 2, waist=0.3, sampling=1.6), False, None),
    "2π at level 290, crosstalk, flicker": (Setup(two_pi=290, crosstalk=0.7, flicker=0.05), False, None),
    "no lens": (NO_LENS, True, 0.05),
}
LARGE = Setup(cells=(270, 480), sampling=2048 / 1.2 / 480, waist=1.8).varied(1)


def solved(path):
    began = clock()
    data = pk.load_measurements(path)
    loaded = clock()
    return pk.reconstruct(data), loaded - began, clock() - loaded


def table(seeds, folder):
    solved(Setup(cells=(16, 16)).write(folder))  # loads the kernels
    print(f"{'':46} true error (worst)  target  estimated  verified  read and search  Auto")
    for name, (kind, has_lengths, target) in ROWS.items():
        rows = []
        for setup in map(kind.varied, seeds):
            result, *times = solved(
                setup.write(folder / str(setup.count), **setup.lengths if has_lengths else {})
            )
            error = true_error(result.estimate, setup.truth)
            rows.append([error, result.estimated_error or np.nan, *times, bool(result.verified)])
        (error, estimated, reading, solving, _), (worst, *_, verified) = np.median(rows, 0), np.array(rows).T
        print(
            f"{name:46} {error:10.3f} ({worst.max():.3f})  {target or '':6}  {estimated:9.3f}  "
            f"{verified.sum():3.0f} of {len(rows)}  {reading:13.1f} s  {solving:4.1f} s",
            flush=True,
        )
    messages = []
    for setup in map(Setup().varied, seeds):
        shuffled = setup.frames[np.random.default_rng(setup.seed).permutation(setup.count)]
        others = replace(setup, seed=setup.seed + 1000).frames
        messages += [solved(setup.write(folder, frames))[0].message for frames in (shuffled, others)]
    told = sum(each.startswith("not recovered: the frames do not match") for each in messages)
    print(f"shuffled frames, or another series' masks: {told} of {len(messages)} are said not to match")


def large(path):
    """In a process of its own, so that the simulator's memory does not count."""
    result, reading, solving = solved(path)
    peak = peak_bytes()
    print(
        f"12 frames of 2048² behind 1080×1920 masks: {reading:.1f} s to read and search, {solving:.1f} s for "
        f"{result.passes} passes (target 30 s in all); {peak / 1e9:.1f} GB (target 3); "
        f"true error {true_error(result.estimate, LARGE.truth):.3f}; {result.verdict}"
    )


if __name__ == "__main__":
    word = sys.argv[1] if sys.argv[1:] else "3"
    if word.endswith(".toml"):
        sys.exit(large(word))
    with tempfile.TemporaryDirectory() as scratch:
        if word != "large":
            table(range(10, 10 + int(word)), Path(scratch))
        subprocess.run(
            [sys.executable, "-m", "tests.benchmarks.slm", LARGE.write(Path(scratch) / "large")], check=True
        )
