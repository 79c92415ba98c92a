"""Auto's errors where a prior stands in for patterns or for light, and on planes cut from a wider field."""

import warnings

import numpy as np

import pkviewer as pk
from tests import faulty_benches as benches
from tests.benchmarks import common

CASES = {"one exact pattern": (1, None), "two": (2, None), "L = 8, 1 photon": (8, 1), "10 photons": (8, 10)}


def main():
    warnings.simplefilter("ignore", UserWarning)
    for side, seeds in ((128, 3), (512, 1)):
        objects = {
            "photograph": common.photo(side, side),
            "cells": pk.load_image("sample:cells", shrink=2) if side == 128 else None,
            "smooth complex": benches.specimen(side, 0, width=side / 20),
        }
        for case, (patterns, photons) in CASES.items():
            figures = []
            for name, x in objects.items():
                if x is not None:
                    results = [
                        pk.reconstruct(pk.simulate(x, patterns, seed, photons=photons))
                        for seed in range(seeds)
                    ]
                    figures.append(
                        f"{name} {max(each.error for each in results):.3f}"
                        + " (not verified)" * (not all(each.verified for each in results))
                    )
            print(f"{side}², {case}, the worst of {seeds}:", ", ".join(figures), flush=True)
    for name, make in (
        ("beads", benches.beads),
        ("smooth", lambda side, seed: benches.specimen(side, seed, 0.5, 3)),
    ):
        errors, verified = [], 0
        for seed in range(9):
            data, x = benches.planes(make(256, seed), 96, seed)
            result = pk.reconstruct(data)
            errors.append(common.error(result.estimate, x))
            verified += bool(result.verified)
        print(
            f"cut, {name}: median {np.median(errors):.3f}, worst {max(errors):.3f}, {verified}/9 verified",
            flush=True,
        )


if __name__ == "__main__":
    main()
