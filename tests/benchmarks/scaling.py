"""Peak memory, and the time of a pass beside the FFT's, from 0.4 to 4 megapixels. Each size has a process."""

import itertools
import subprocess
import sys

import numpy as np
import pyfftw

import pkviewer as pk
from pkviewer.optics.operators import Step
from pkviewer.optics.threads import thread_count
from pkviewer.optics.types import complete
from tests.benchmarks import common


def grey(height, width):
    data = pk.simulate(common.photo(height, width))
    result = pk.reconstruct(data)
    peak = common.peak_bytes()
    common.wait_for_plans()
    (equations,), x = complete(data.equations()), np.ones((height, width), complex)
    blocks, values = equations.operator.blocks(None), pyfftw.zeros_aligned((height, width), complex)
    plan = pyfftw.FFTW(values, values, (0, 1), threads=thread_count())
    values[:] = 0
    works = [
        lambda: [equations.project(a, x, Step(), b) for a, b in itertools.zip_longest(blocks, blocks[1:])],
        lambda: [plan.execute() for _ in range(16)],
    ]
    ours, bare = common.in_turn(works, 7, pause=0.05)
    print(f"{height}×{width}: {result.passes} passes, peak {peak / 1e6:.0f} MB;", end=" ")
    print(f"a double-precision pass {1e3 * ours:.0f} ms, {ours / bare:.2f}× its 16 bare FFTs")


def colour(noise):
    result = pk.reconstruct(pk.simulate(common.photo(1080, 1920, colour=True), noise=noise))
    print(f"1080×1920 RGB, noise {noise:g}: {result.seconds:.1f} s, {result.verdict},", end=" ")
    print(f"peak {common.peak_bytes() / 1e9:.2f} GB")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        grey(*map(int, sys.argv[1:]))
    elif len(sys.argv) == 2:
        colour(float(sys.argv[1]))
    else:
        for arguments in ("480 864", "720 1280", "1080 1920", "1500 2700", "0", "1e-3"):
            subprocess.run([sys.executable, "-m", __spec__.name, *arguments.split()], check=True)
