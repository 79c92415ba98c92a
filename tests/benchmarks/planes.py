"""auto's verdicts and true errors on multi-plane frames of thin and thick specimens."""

import itertools
import warnings

import numpy as np
from scipy import ndimage

import pkviewer as pk
from tests.benchmarks import common

BENCH = {"mask": "none", "propagation": "near", "pixel": 3.45e-6, "distance": 3e-4, "distance_step": 1e-4}


def specimen(side, radians, seed):
    """Smooth and random, with this rms phase."""
    fields = ndimage.gaussian_filter(
        np.random.default_rng(seed).normal(size=(2, side, side)), (0, 3, 3), mode="wrap"
    )
    absorption, phase = fields / fields.std()
    return np.exp(0.2 * absorption + 1j * radians * phase)


def main():
    warnings.simplefilter("ignore", UserWarning)
    for photons in (None, 2000, 200):
        errors = {True: [], False: []}
        for seed, (side, radians, _) in enumerate(itertools.product((64, 128), (0.5, 1, 2, 3, 4), range(2))):
            truth = specimen(side, radians, seed)
            result = pk.reconstruct(common.blind(pk.simulate(truth, 8, seed, photons=photons, **BENCH)))
            errors[result.verified].append(common.error(result.estimate, truth))
        for name, found in (("recovered", errors[True]), ("not recovered", errors[False])):
            spread = f", error: median {np.median(found):.1e}, worst {max(found):.1e}" if found else ""
            print(f"photons {photons}, called {name}: {len(found)}{spread}", flush=True)


if __name__ == "__main__":
    main()
