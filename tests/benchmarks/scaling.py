"""Peak memory, and a pass's time beside the FFT's, from 0.4 to 17 megapixels. Each size has a process."""

import itertools
import subprocess
import sys

import numpy as np

import pkviewer as pk
from pkviewer.engine.types import complete
from pkviewer.optics.model import BlockStep
from tests.benchmarks import common


def grey(height, width):
    data = pk.simulate(common.photo(height, width))
    result = pk.reconstruct(data)
    peak = common.peak_bytes()
    if height * width > 2**23:  # FFTW takes minutes to plan the bare transforms
        print(f"{height}×{width}: {result.passes} passes, {result.seconds:.1f} s, peak {peak / 1e6:.0f} MB")
        return
    common.wait_for_plans()
    (equations,), x = complete(data.equations()), np.ones((height, width), complex)
    blocks = equations.model.blocks(None)

    def cycle():
        for block, following in itertools.zip_longest(blocks, blocks[1:]):
            equations.project(block, x, BlockStep(), following)

    ours, *bare_times = common.in_turn(
        [cycle, *common.bare_pairs(x.shape, x.dtype, len(blocks))], 9, pause=0.05
    )
    bare = min(bare_times)
    print(
        f"{height}×{width}: {result.passes} passes, {result.seconds:.1f} s, peak {peak / 1e6:.0f} MB;",
        end=" ",
    )
    print(f"a double-precision pass {1e3 * ours:.0f} ms, {ours / bare:.2f}× its 16 bare FFTs")


def colour(noise):
    settings = {"exact": {}, "paper": {"noise": 1e-3}, "photons": {"photons": 1e4}}[noise]
    result = pk.reconstruct(pk.simulate(common.photo(1080, 1920, colour=True), **settings))
    print(f"1080×1920 RGB, {settings or noise}: {result.seconds:.1f} s, {result.verdict},", end=" ")
    print(f"peak {common.peak_bytes() / 1e9:.2f} GB")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        grey(*map(int, sys.argv[1:]))
    elif len(sys.argv) == 2:
        colour(sys.argv[1])
    else:
        for arguments in ("480 864", "1080 1920", "4096 4096", "exact", "photons", "paper"):
            subprocess.run([sys.executable, "-m", __spec__.name, *arguments.split()], check=True)
