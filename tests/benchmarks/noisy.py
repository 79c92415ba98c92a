"""Auto's time on noisy frames over its time on exact ones, all checks included, with L = 8.

`python -m tests.benchmarks.noisy 512` leaves out the large size.
"""

import math
import sys
from functools import partial

import pkviewer as pk
from tests.benchmarks import common

NOISES = {
    "10,000 photons": {"photons": 1e4},
    "the paper's 1e-3": {"noise": 1e-3},
    "10 photons": {"photons": 10},
}


def compare(truth, names, rounds):
    exact = common.blind(pk.simulate(truth, 8))
    common.warm_up(exact)
    for name in names:
        noisy, results = common.blind(pk.simulate(truth, 8, **NOISES[name])), []

        def solve(noisy=noisy, results=results):
            results[:] = [pk.reconstruct(noisy)]

        without, with_noise = common.in_turn([partial(pk.reconstruct, exact), solve], rounds)
        (result,), photons = results, NOISES[name].get("photons")
        error = common.error(result.estimate, truth)
        unit = 1 / math.sqrt(8 * photons) if photons else NOISES[name]["noise"]
        print(
            f"{'×'.join(map(str, truth.shape))}, {name}: {with_noise:.2f} s over {without:.2f} s:",
            f"{with_noise / without:.2f}×; {result.passes} passes, prior {result.prior_weight:.2g},",
            f"error {error:.3g} ({error / unit:.3f} of {'1/√(photons · L)' if photons else 'the level'})",
            flush=True,
        )


if __name__ == "__main__":
    compare(common.photo(512, 512), NOISES, rounds=5)
    if sys.argv[1:] != ["512"]:
        compare(common.photo(1080, 1920, colour=True), ["10,000 photons"], rounds=3)
