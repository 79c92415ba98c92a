"""Auto's error on faulty benches, of which it is told nothing, over its error on a sound one.

python -m tests.benchmarks.calibration [SIDE …]
"""

import sys
import warnings
from functools import partial

import numpy as np

import pkviewer as pk
from tests import faulty_benches as benches
from tests.benchmarks import common


def main():
    warnings.simplefilter("ignore", UserWarning)
    sides = [int(each) for each in sys.argv[1:] if each.isdecimal()] or [96, 512]
    for side in sides:
        objects = [benches.specimen(side, 0), common.photo(side, side)][: 2 if side < 200 else 1]
        for distance, faults in ((None, benches.FAR_FAULTS), (2e-3, benches.NEAR_FAULTS)):
            sound = [_error(x, pk.reconstruct(benches.coded(x, distance=distance))) for x in objects]
            print(f"{side}², {'near' if distance else 'far'} field: a sound bench gives {max(sound):.4f}")
            for name, fault in faults.items():
                results = [pk.reconstruct(benches.coded(x, distance=distance, **fault)) for x in objects]
                worst = max(
                    _error(x, result) / best for x, result, best in zip(objects, results, sound, strict=True)
                )
                checks = f"{sum(bool(result.verified) for result in results)} of {len(results)} verified"
                print(
                    f"  {name}: {worst:.2f}×, {checks}; found {', '.join(results[0].calibration)}", flush=True
                )
    if 96 in sides:
        _sound_benches()
    if 512 in sides:
        _time_of_all_faults()


def _time_of_all_faults():
    x = common.photo(512, 512)
    faulty, sound = benches.coded(x, **benches.FAR_FAULTS["all together"]), benches.coded(x)
    works = [partial(pk.reconstruct, data) for data in (faulty, sound)]
    works.append(partial(pk.reconstruct, faulty, calibrate="none", prior="none"))
    joint, without_faults, uncalibrated = common.in_turn(works, 3)
    print(f"512², all faults: {joint:.1f} s; {joint / without_faults:.1f}× a sound bench's run,", end=" ")
    print(f"{joint / uncalibrated:.1f}× the run without calibration or prior, which searches in vain")


def _sound_benches():
    empty, extra = 0, []
    for seed in range(100):
        x = benches.specimen(96, seed) if seed % 2 else common.photo(96, 96)
        data = benches.coded(
            x, seed, photons=(30, 300, 2000, 20_000)[seed % 4], distance=2e-3 if seed % 3 else None
        )
        result = pk.reconstruct(data, seed=seed)
        empty += not result.calibration
        extra.append(result.passes - pk.reconstruct(data, seed=seed, calibrate="none").passes)
    print(
        f"100 sound benches: {empty} found nothing; {np.sum(np.array(extra) <= 2)} took at most 2 more passes"
    )


def _error(x, result):
    return benches.error_at_any_scale(result.estimate, x)


if __name__ == "__main__":
    main()
