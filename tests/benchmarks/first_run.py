"""At 1080×1920: a process with no FFTW wisdom against its repeat, and the longest wait to stop."""

import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pkviewer as pk
from pkviewer.solvers.run import Run
from pkviewer.solvers.settings import SolverSettings
from tests.benchmarks import common


def child():
    pk.reconstruct(pk.simulate(common.photo(16, 16)))  # loads the compiled code, or compiles it
    image, began = common.photo(1080, 1920), time.perf_counter()
    run = Run(pk.simulate(image), SolverSettings())
    moments = [time.perf_counter() for _ in run.steps()]
    print(moments[-1] - began, max(later - earlier for earlier, later in itertools.pairwise(moments)))
    common.wait_for_plans()


def main():
    with tempfile.TemporaryDirectory() as cache:

        def measure(has_wisdom):
            if not has_wisdom:
                Path(cache, "fftw-wisdom.json").unlink(missing_ok=True)
            command = [sys.executable, "-m", __spec__.name, "child"]
            return list(
                map(
                    float,
                    subprocess.check_output(command, env=os.environ | {"PKVIEWER_CACHE": cache}).split(),
                )
            )

        measure(False)
        firsts, repeats = zip(*[(measure(False), measure(True)) for _ in range(3)], strict=True)
    first, repeat = (statistics.median(seconds for seconds, _ in runs) for runs in (firsts, repeats))
    print(f"no wisdom {first:.2f} s, repeat {repeat:.2f} s: {first / repeat:.2f}×")
    waits = (1e3 * max(wait for _, wait in runs) for runs in (firsts, repeats))
    print("longest wait between chances to stop: {:.0f} ms without wisdom, {:.0f} ms with".format(*waits))


if __name__ == "__main__":
    child() if sys.argv[1:] else main()
