"""auto's verdicts on mixed runs, against the true error, which it never sees.

An estimate is *right* if its error is at most 1e-5 or, with noise, at most 1.5 times that of a fit that
starts from the true object.
"""

import collections
import random
import sys
import warnings

import numpy as np

import pkviewer as pk
from tests.benchmarks import common

RUNS = 300


def draw(rng, seed):
    side = rng.choice([32, 48, 64])
    objects = {
        "photograph": lambda: common.photo(side, side),
        "Gaussian": lambda: common.gaussian(side, seed),
        "cells": lambda: pk.load_image("sample:cells", shrink=256 // side),
        "caffeine": lambda: pk.load_image("sample:caffeine", shrink=128 // side),
    }
    name = rng.choice(list(objects))
    settings = {
        "patterns": rng.choice([1, 2, 2, 3, 3, 4, 4, 5, 6, 8]),
        "mask": rng.choice(["octonary", "octonary", "phase", "sign", "complementary"]),
        "cell": rng.choice([1, 1, 1, 2, 4, 8]),
        **rng.choice([{}, {}, {}, {"noise": 1e-3}, {"noise": 3e-2}, {"photons": 30}, {"photons": 1e4}]),
        **rng.choice(
            [{}] * 6 + [{"oversampling": 2}, {"propagation": "near", "distance": 5e-4, "distance_step": 2e-4}]
        ),
    }
    # A constraint is sometimes false, and a run is sometimes cut short.
    solver = {
        "constraint": rng.choice(["none"] * 5 + ["real", "nonnegative"]),
        "max_passes": rng.choice([None] * 7 + [10, 60]),
    }
    return name, objects[name](), settings, solver, rng.random() < 0.08


def main():
    warnings.simplefilter("ignore", UserWarning)
    first = int(sys.argv[1]) if sys.argv[1:] else 0
    tally = collections.Counter()
    for seed in range(first, first + RUNS):
        name, truth, settings, solver, is_shuffled = draw(random.Random(seed), seed)
        honest = data = common.blind(pk.simulate(truth, seed=seed, **settings))
        if is_shuffled and settings["patterns"] > 2:  # two ±1 frames, swapped, are those of another object
            data = pk.Measurements(np.roll(data.intensities, 1, axis=0), data.masks, optics=data.optics)
        result = pk.reconstruct(data, seed=seed, **solver)
        truth = truth * data.known
        error, bound = common.error(result.estimate, truth), 1e-5
        if {"noise", "photons"} & set(settings):
            best = pk.reconstruct(honest, "er", start=truth, max_passes=100)
            bound = min(0.5, 1.5 * common.error(best.estimate, truth))
        tally[bool(result.verified), error <= bound] += 1
        if bool(result.verified) != (error <= bound):
            print(
                f"  seed {seed}, {name}, {settings}, {solver}:",
                f"{result.verdict}, error {error:.1e}, bound {bound:.1e}",
                flush=True,
            )
    print(f"called recovered: {tally[True, True]} right, {tally[True, False]} wrong")
    print(f"called not recovered: {tally[False, False]} wrong, {tally[False, True]} right")


if __name__ == "__main__":
    main()
