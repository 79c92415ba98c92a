"""One trial: draw a problem, solve it, and keep a few numbers in the study's journal."""

import contextlib
import functools
import hashlib
import json
import math
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from pkviewer.files.atomic import writing
from pkviewer.jobs.studies.grid import PAPER_MASK, Case
from pkviewer.optics.random_problems import random_problem
from pkviewer.optics.settings import MAX_SEED
from pkviewer.optics.simulation import simulate
from pkviewer.solvers.channel_run import SUCCESS
from pkviewer.solvers.result import Result
from pkviewer.solvers.run import Run
from pkviewer.solvers.settings import SolverSettings

_WORST_ERROR = 1e300


class TrialRequest(NamedTuple):
    """All that a worker needs, so that a cluster needs no shared disk."""

    case: Case
    number: int
    image: np.ndarray | None


@dataclass(frozen=True)
class Trial:
    error: float
    """The worst channel's, so that a colour image succeeds only if all three do."""
    passes: float
    """The mean over the channels that hold any light."""
    seconds: float
    outcome: str
    curve: list[float]
    """The error after each pass, if the case keeps it."""

    @property
    def is_success(self) -> bool:
        return self.error <= SUCCESS


def seed_of(case: Case, number: int) -> int:
    """It depends on the problem alone, so every solver meets the same problems from the same starts."""
    problem = (case.seed, case.model, case.n, case.m, float(case.noise), float(case.photons or 0), number)
    return int.from_bytes(hashlib.sha256(repr(problem).encode()).digest()[:8]) % (MAX_SEED + 1)


def run_trial(order: TrialRequest) -> Trial:
    _load_kernels(order.case.model, order.case.method)
    return _summary(_solve(*order), order.case.keeps_curve)


@functools.cache
def _load_kernels(model: str, method: str) -> None:
    """A warm-up, so that a worker's first trial is not timed while they load or compile."""
    run = Run(random_problem(model, 16, 96, seed=0, noise=1e-3), SolverSettings(method, max_passes=50))
    for _ in run.steps():
        pass


def _solve(case: Case, number: int, image: np.ndarray | None) -> Result:
    seed = seed_of(case, number)
    if image is None and case.mask != PAPER_MASK:
        image = random_problem(case.model, case.n, case.n, seed).truth
    if image is None:
        data = random_problem(case.model, case.n, case.m, seed, case.noise, case.photons)
    else:
        data = simulate(image, case.m // case.n, seed, mask=case.mask, noise=case.noise, photons=case.photons)
    settings = SolverSettings(
        method=case.method,
        start=case.start,
        tolerance=case.tolerance,
        max_passes=case.max_passes,
        stop_on_stall=case.stop_on_stall,
        seed=seed,
        block_size=case.block_size,
        relaxation=case.relaxation,
    )
    run = Run(data, settings)
    for _ in run.steps():
        pass
    return run.result()


def _summary(result: Result, keeps_curve: bool) -> Trial:
    passes = fmean([channel.passes for channel in result.channels if channel.passes] or [0])
    curve = [_finite(error) for error in result.history["error"]] if keeps_curve else []
    return Trial(_finite(result.error), passes, result.seconds, result.outcome.value, curve)


def _finite(error: float | None) -> float:
    """A run that overflowed still has to sort last in a median, and to be written as JSON."""
    return float(error) if error is not None and math.isfinite(error) else _WORST_ERROR


class Journal:
    """One object's trials, a line of JSON each, so that a study can be stopped, resumed and widened.

    The file is only ever appended to, and may hold other objects' trials too.
    """

    def __init__(self, path: Path, image_digest: str) -> None:
        self._path, self._image_digest = path, image_digest

    def read(self) -> dict[tuple[Case, int], Trial]:
        """A line that is damaged, by a power cut say, is a trial to run again."""
        with writing(self._path):
            lines = self._path.read_bytes().splitlines() if self._path.exists() else []
        trials = {}
        for line in lines:
            with contextlib.suppress(ValueError, TypeError, KeyError):
                record = {"mask": PAPER_MASK} | json.loads(line)  # version 0.1 had no other
                if record["image"] == self._image_digest:
                    case = Case(*(record[field.name] for field in fields(Case)))
                    trials[case, record["trial"]] = _trial_of(record)
        return trials

    def add(self, case: Case, number: int, trial: Trial) -> None:
        record = asdict(case) | {"image": self._image_digest, "trial": number} | asdict(trial)
        with writing(self._path), self._path.open("a+b") as file:
            file.seek(max(0, file.tell() - 1))
            if file.read(1) not in (b"", b"\n"):  # the last line was cut short
                file.write(b"\n")
            file.write(json.dumps(record).encode() + b"\n")


def _trial_of(record: dict[str, Any]) -> Trial:
    error, passes, seconds = (float(record[name]) for name in ("error", "passes", "seconds"))
    return Trial(error, passes, seconds, record["outcome"], [float(value) for value in record["curve"]])
