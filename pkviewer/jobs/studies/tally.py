"""From one case's trials to its rows of the table."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from statistics import fmean
from typing import Any

import numpy as np

from pkviewer.jobs.studies.grid import Case
from pkviewer.jobs.studies.trial import Trial

Row = dict[str, Any]
"""Every column that any study shows. None is a blank."""

_NORMAL_QUANTILE = 1.959964  # for 95%


def rows_of(case: Case, trials: Sequence[Trial]) -> list[Row]:
    """One row, or one for each pass if the case keeps its curves."""
    ratio = case.m / case.n
    row = asdict(case) | {"ratio": ratio, "patterns": round(ratio), "trials": len(trials)}
    if not case.model.startswith("cdp"):
        row["mask"] = None
    if case.keeps_curve:
        curves = [trial.curve for trial in trials if trial.curve]
        # A run that has ended stays at its last error.
        return [
            row | {"passes": passes} | _spread([curve[min(passes, len(curve)) - 1] for curve in curves])
            for passes in range(1, max(map(len, curves), default=0) + 1)
        ]
    successes = [trial for trial in trials if trial.is_success]
    low, high = wilson_interval(len(successes), len(trials))
    row |= {"successes": len(successes), "success_rate": len(successes) / len(trials)}
    row |= {"success_low": low, "success_high": high}
    # No noisy trial is exact, so all of them count.
    counted = trials if case.noise or case.photons else successes
    row["mean_passes"] = fmean(trial.passes for trial in counted) if counted else None
    row["mean_seconds"] = fmean(trial.seconds for trial in counted) if counted else None
    if case.photons:
        row["noise"] = None
    return [row | _spread([trial.error for trial in counted])]


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """The 95% interval for a rate of success, which unlike the normal one holds at 0 and at 1."""
    z = _NORMAL_QUANTILE
    centre = (successes + z**2 / 2) / (trials + z**2)
    half = z * math.sqrt(successes * (trials - successes) / trials + z**2 / 4) / (trials + z**2)
    return (centre - half if successes else 0.0, centre + half if successes < trials else 1.0)


def _spread(errors: Sequence[float]) -> Row:
    quartiles = np.percentile(errors, [25, 50, 75]).tolist() if errors else [None] * 3
    return dict(zip(("error_low", "median_error", "error_high"), quartiles, strict=True))


def text_of(row: Row, column: str) -> str:
    """A cell, with a measured number cut to the digits that mean something."""
    value = row[column]
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if column in ("noise", "photons", "relaxation"):
        return repr(value).removesuffix(".0")
    return f"{value:.1f}" if column == "mean_passes" else f"{value:.3g}"
