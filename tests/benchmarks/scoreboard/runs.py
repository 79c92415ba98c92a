"""One run of Auto and its row on the scoreboard, and the lists of runs."""

import hashlib
import math
import random
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import pkviewer as pk
from tests.benchmarks.scoreboard import errors, setups
from tests.benchmarks.scoreboard.faults import Fault

# Their number shares no factor with 3, so that each has faults in a third of its runs.
TALLIED = [*setups.FAULTS, setups.masks_far, setups.masks_far, setups.leds]


class Case(NamedTuple):
    make: Callable
    fault: str | None
    seed: int
    may_be_misused: bool = False
    """A constraint is sometimes false, frames are sometimes shuffled, and a run is sometimes cut short."""

    @property
    def family(self):
        return f"{self.make.__name__}:{self.fault or 'sound'}"

    def setup(self, fault):
        return self.make(random.Random(self.seed), self.seed, Fault(fault, self.seed))


def families(seeds):
    for make, faults in setups.FAULTS.items():
        for fault in (None, *faults):
            yield from (Case(make, fault, seed) for seed in seeds)


def tally(seeds):
    for seed in seeds:
        make = TALLIED[seed % len(TALLIED)]
        fault = random.Random(f"fault {seed}").choice(setups.FAULTS[make]) if seed % 3 == 0 else None
        yield Case(make, fault, seed, may_be_misused=not fault)


def reference():
    """Of each setup, two sound runs and two with faults."""
    for index, (make, faults) in enumerate(setups.FAULTS.items()):
        chosen = (None, None, faults[index % len(faults)], faults[(index + 5) % len(faults)])
        yield from (Case(make, fault, 4 * index + offset) for offset, fault in enumerate(chosen))


def figures(result, seconds):
    return {
        "estimated": result.estimated_error,
        "verified": bool(result.verified),
        "verdict": result.verdict,
        "passes": result.passes,
        "seconds": seconds,
        "terms": sorted(result.calibration) + ["prior"] * bool(result.prior_weight),
        "digest": hashlib.sha256(np.ascontiguousarray(result.estimate)).hexdigest()[:12],
    }


def row_of(case, **settings):
    setup, row = case.setup(case.fault), {"family": case.family, "seed": case.seed}
    order, misuse = _misuse(case, setup)
    began = time.process_time()
    try:
        result = pk.reconstruct(setup.measurements(order), seed=case.seed, **misuse, **settings)
    except pk.InputError as refusal:
        failed = {"error": 1.0, "estimated": None, "verified": False, "right": False, "passes": 0}
        return row | failed | {"verdict": f"refused: {refusal}", "seconds": 0.0, "terms": [], "digest": ""}
    row |= figures(result, time.process_time() - began)
    error = float(np.nan_to_num(setup.error(result.estimate), nan=1.0))
    return row | {"error": error, "right": _is_right(case, error, bool(result.prior_weight))}


def _misuse(case, setup):
    """The order of the frames, and the solver's settings."""
    if not case.may_be_misused:
        return ..., {}
    rng = random.Random(f"misuse {case.seed}")
    settings = {"max_passes": rng.choice([None] * 10 + [10, 60])}
    if case.make in (setups.masks_far, setups.masks_near):
        settings["constraint"] = rng.choice(["none"] * 5 + ["real", "nonnegative"])
    is_shuffled = rng.random() < 0.08 and len(setup.frames) > 2  # two ±1 frames may be swapped
    # Not in a cycle, which would only refocus evenly spaced planes.
    return np.argsort(is_shuffled * (1 - np.arange(len(setup.frames)) % 2), kind="stable"), settings


def _is_right(case, error, has_prior):
    if error <= (0.05 if has_prior else 1e-5):
        return True
    sound = case.setup(None)
    if sound.is_exact or error > 0.3:
        return False
    data, start = sound.measurements(**sound.untold), sound.truth
    if start.shape != data.object_shape:
        start = errors.resampled(start, data.object_shape)
    best = sound.error(pk.reconstruct(data, "er", start=start, max_passes=100).estimate)
    return bool(math.isfinite(best) and error <= 1.5 * best)
