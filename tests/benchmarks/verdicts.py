"""Auto's verdicts and error bars on mixed runs, against the true error, which it never sees.

    python -m tests.benchmarks.verdicts [FIRST_SEED [RUNS]]

An estimate is *right* if its error is at most 1e-5 or, with noise or a prior, at most 0.3 and at most 1.5
times that of a fit that starts from the true object (0.05, where the data alone determine none).
"""

import collections
import math
import random
import sys
import warnings

import numpy as np

import pkviewer as pk
from tests import faulty_benches
from tests.benchmarks import common

NOISES = [{}, {}, {"noise": 1e-3}, {"noise": 3e-2}, {"photons": 30}, {"photons": 1e4}, {"photons": 3}]


def an_object(rng, side, seed):
    return rng.choice(
        [
            lambda: common.photo(side, side),
            lambda: common.gaussian(side, seed),
            lambda: pk.load_image("sample:cells", shrink=256 // side),
            lambda: faulty_benches.specimen(side, seed, rng.choice([0.5, 1, 2]), 3),
        ]
    )()


def counted(rng, intensities, seed):
    photons = rng.choice([None, 300, 1e4])
    scale = (photons or 1) / intensities.mean()
    return np.random.default_rng(seed).poisson(scale * intensities) / scale if photons else intensities


def random_masks(rng, seed):
    near = {"propagation": "near", "distance": 5e-4, "distance_step": 2e-4}
    settings = {
        "patterns": rng.choice([1, 2, 3, 4, 4, 5, 6, 8, 8]),
        "mask": rng.choice(["octonary", "octonary", "phase", "sign", "complementary"]),
        "cell": rng.choice([1, 1, 1, 2, 4, 8]),
        **rng.choice(NOISES),
        **rng.choice([{}] * 6 + [{"oversampling": 2}, near]),
    }
    return pk.simulate(an_object(rng, rng.choice([32, 48, 64]), seed), seed=seed, **settings)


def smooth_masks(rng, seed):
    rows, columns = np.indices((32, 32)) - 16
    places, width = (-12, -4, 4, 12), rng.choice([60, 150, 350])
    masks = np.array(
        [np.exp(-((rows - a) ** 2 + (columns - b) ** 2) / width) for a in places for b in places]
    )
    x = faulty_benches.specimen(32, seed, rng.choice([0.5, 1, 2]), 2)
    return pk.Measurements(counted(rng, abs(common.fft(masks * x)) ** 2, seed), masks, truth=x)


def no_masks(rng, seed):
    x = faulty_benches.specimen(48, seed, rng.choice([0.3, 1, 2, 3]), 3)
    bench = {"propagation": "near", "pixel": 3.45e-6, "distance": 3e-4, "distance_step": 1e-4}
    return pk.simulate(
        x, rng.choice([3, 5, 8]), seed, mask="none", photons=rng.choice([None, 200, 2000]), **bench
    )


def open_edges(rng, seed):
    wide = rng.choice([faulty_benches.beads(128, seed), faulty_benches.specimen(128, seed, 0.5)])
    data, x = faulty_benches.planes(wide, 48, seed, rng.choice([2, 4, 8]), rng.choice([200, 2000]))
    return pk.Measurements(data.intensities, optics=data.optics, truth=x)


def z_stack(rng, seed):
    x = faulty_benches.specimen(48, seed, rng.choice([0.3, 1, 2]), 4)
    bench = {"mask": "defocus", "aperture": 0.035, "distance_step": 3e-4}
    return pk.simulate(x, rng.choice([3, 7, 11]), seed, photons=rng.choice([None, 30, 1000]), **bench)


def matrix(rng, seed):
    x, sigma = common.gaussian(8, seed).ravel(), rng.choice([None, None, 6, 16])
    if sigma:
        windows = np.exp(-0.5 * ((np.arange(64) - np.arange(0, 64, 4)[:, None]) / sigma) ** 2)
        rows = np.concatenate([np.fft.fft(np.diag(window), axis=0) for window in windows])
    else:
        rows = np.concatenate(
            [common.gaussian(64, 10**6 + 10 * seed + k) for k in range(rng.choice([3, 4, 6, 10]))]
        )
    return pk.Measurements.from_matrix(rows, counted(rng, abs(rows @ x) ** 2, seed), truth=x)


KINDS = [random_masks] * 5 + [smooth_masks, no_masks, open_edges, z_stack, matrix]


def trial(seed):
    """The kind, the result, its true error, and whether it is right."""
    rng, kind = random.Random(seed), KINDS[seed % len(KINDS)]
    honest = kind(rng, seed)
    truth, is_exact = honest.truth * honest.known, honest.is_exact
    # A constraint is sometimes false, frames are sometimes shuffled, and a run is sometimes cut short.
    solver = {"max_passes": rng.choice([None] * 10 + [10, 60])}
    if kind is random_masks:
        solver["constraint"] = rng.choice(["none"] * 5 + ["real", "nonnegative"])
    if kind is matrix:
        data = pk.Measurements.from_matrix(honest.matrix, honest.intensities)
    else:
        is_shuffled = rng.random() < 0.08 and honest.frame_count > 2  # two ±1 frames may be swapped
        # Not in a cycle, which would only refocus evenly spaced planes.
        frames = honest.intensities[
            np.argsort(is_shuffled * (1 - np.arange(honest.frame_count) % 2), kind="stable")
        ]
        data = pk.Measurements(frames, honest.mask_stack, honest.valid, honest.optics)
        data.is_z_stack = honest.is_z_stack
    result = pk.reconstruct(data, seed=seed, **solver)
    error, bound = common.error(result.estimate, truth), 0.05 if result.prior_weight else 1e-5
    if not is_exact and error > bound:
        best = pk.reconstruct(honest, "er", start=truth, max_passes=100)
        bound = min(0.3, 1.5 * common.error(best.estimate, truth))
    return kind.__name__, result, error, error <= bound


def main():
    warnings.simplefilter("ignore", UserWarning)
    numbers = [int(each) for each in sys.argv[1:] if each.isdecimal()]
    first, runs = (*numbers, *(400_000, 1000)[len(numbers) :])
    tally = collections.defaultdict(collections.Counter)
    for seed in range(first, first + runs):
        kind, result, error, is_right = trial(seed)
        estimated = result.estimated_error
        is_noisy = bool(result.verified) and result.verdict != "recovered"
        factor = 2 if kind == "random_masks" else 3
        events = {
            "runs": True,
            "verified": bool(result.verified),
            "with an error bar": is_noisy,
            "outside its factor": is_noisy and not estimated / factor <= error <= estimated * factor,
            "falsely verified": bool(result.verified) and error > max(0.05, 3 * estimated),
            "right": is_right,
            "right but turned down": is_right and not result.verified,
        }
        for each in (kind, "all"):
            tally[each].update({name: int(has_happened) for name, has_happened in events.items()})
        if faults := [
            name
            for name in ("outside its factor", "falsely verified", "right but turned down")
            if events[name]
        ]:
            figures = f"error {error:.2g}, estimated {estimated or math.nan:.2g}"
            print(f"  seed {seed}, {kind}: {' and '.join(faults)}, {figures}: {result.verdict}", flush=True)
    for kind, counts in tally.items():
        print(f"{kind}:", ", ".join(f"{count} {name}" for name, count in counts.items()))


if __name__ == "__main__":
    main()
