"""How few patterns auto needs, and how near it gets under noise: 256², default settings, 20 seeds."""

import numpy as np

import pkviewer as pk
from tests.benchmarks import common

SEEDS = range(20)
OBJECTS = {
    "photograph": lambda seed: common.photo(256, 256),
    "Gaussian": lambda seed: common.gaussian(256, seed),
}


def trials(name, constraint="none", **settings):
    """Each seed's error, passes and verdict."""
    rows = []
    for seed in SEEDS:
        truth = OBJECTS[name](seed)
        data = common.blind(pk.simulate(truth, seed=seed, **settings))
        result = pk.reconstruct(data, constraint=constraint, seed=seed)
        rows.append((common.error(result.estimate, truth), result.passes, result.verified))
    return map(np.array, zip(*rows, strict=True))


def successes(name, **settings):
    errors, passes, verified = trials(name, **settings)
    print(
        f"{name}, {settings}: {np.sum(errors <= 1e-5)} of {len(SEEDS)}, {np.sum(verified)} verified,", end=" "
    )
    print(f"median {np.median(passes):.0f} passes, most {passes.max()}", flush=True)


def accuracy(name, unit, **settings):
    errors, passes, verified = trials(name, **settings)
    print(
        f"{name}, {settings}: worst error {errors.max() / unit:.3f} units, {np.sum(verified)} verified,",
        end=" ",
    )
    print(f"median {np.median(passes):.0f} passes", flush=True)


def main():
    successes("photograph", patterns=2, constraint="nonnegative")
    for name in OBJECTS:
        successes(name, patterns=3)
        for mask in ("octonary", "phase", "sign", "complementary"):
            successes(name, patterns=4, mask=mask)
        accuracy(name, 1e-3, patterns=12, noise=1e-3)
        for photons in (10, 100, 10_000):
            accuracy(name, (photons * 8) ** -0.5, patterns=8, photons=photons)


if __name__ == "__main__":
    main()
