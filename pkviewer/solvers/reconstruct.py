"""The Python interface to a run."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from pkviewer.engine.types import Complex
from pkviewer.errors import InputError
from pkviewer.optics.measurements import Measurements
from pkviewer.solvers.result import Result
from pkviewer.solvers.run import Run
from pkviewer.solvers.sampling_warnings import warnings_for
from pkviewer.solvers.settings import SolverSettings


@dataclass(frozen=True, eq=False)
class Progress:
    """A run after one pass. Where channels differ, each figure is the worst channel's."""

    passes: int
    residual: float | None
    error: float | None
    seconds: float
    stage: str
    estimate: Complex = field(repr=False)
    result: Result | None = None
    """The finished result, on the last pass only."""


def reconstruct(
    data: Measurements | Result,
    method: str | None = None,
    *,
    start: str | ArrayLike | None = None,
    constraint: str | None = None,
    tolerance: float | None = None,
    max_passes: int | None = None,
    seed: int | None = None,
    **advanced: Any,
) -> Result:
    """Recover the object from measurements, or continue a result with its own settings.

    method: "auto" (the default), "kaczmarz", "simple-kaczmarz", "er", "wf", "twf", "raf" or "raar".
    start: "spectral", "random", "flat", or an array.
    constraint: "none" (the default), "real", "nonnegative", "absorbing", or "transparent" with an
    optional absorption_ratio.
    advanced: Auto's prior, prior_weight and calibrate; a scan's modes; and stop_on_stall, block_size, order,
    relaxation, damping, beta and step.

    A setting that is left out takes the method's own value.
    """
    named = {"constraint": constraint, "tolerance": tolerance, "max_passes": max_passes, "seed": seed}
    run = _prepare(data, method=method, start=start, **named, **advanced)
    for _ in run.steps():
        pass
    return run.result()


def iterate(data: Measurements | Result, method: str | None = None, **settings: Any) -> Iterator[Progress]:
    """The run that `reconstruct` makes from the same arguments, a pass at a time."""
    return _passes(_prepare(data, method=method, **settings))


def _passes(run: Run) -> Iterator[Progress]:
    # Each pass is held back until the run goes on or ends, so that the last can carry the result.
    held: Progress | None = None
    for pass_has_ended in run.steps():
        if pass_has_ended:
            if held:
                yield held
            status = run.status()
            held = Progress(
                status.passes, status.residual, status.error, status.seconds, status.stage, run.estimate()
            )
    result = run.result()
    stage = held.stage if held else ""
    yield Progress(
        result.passes, result.residual, result.error, result.seconds, stage, result.estimate, result
    )


def _prepare(data: Measurements | Result, **given: Any) -> Run:
    start = given.pop("start") if not isinstance(given.get("start", ""), str) else None
    previous = data if isinstance(data, Result) else None
    values = (previous.settings if previous else SolverSettings()).to_dict()
    values |= {name: value for name, value in given.items() if value is not None or name not in values}
    if previous and isinstance(given.get("start"), str):
        raise InputError(
            "A result is continued from its own estimate; to start afresh, give its .measurements."
        )
    measurements = data.measurements if isinstance(data, Result) else data
    run = Run(measurements, SolverSettings.from_dict(values), start, previous)
    for warning in warnings_for(measurements, run.settings.method):
        warnings.warn(warning, stacklevel=3)
    return run
