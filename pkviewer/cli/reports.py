"""A run's progress and outcome, for a person at a terminal or for a script."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from threading import Event
from typing import Any, TypeVar

from tqdm import tqdm

from pkviewer.analysis.map_settings import MapSettings
from pkviewer.errors import InputError
from pkviewer.results import storage
from pkviewer.results.wording import counted, methods_of, passes_of
from pkviewer.solvers.result import Result
from pkviewer.solvers.status import Status
from pkviewer.solvers.summary import Channel

T = TypeVar("T")
_REDRAW_SECONDS, _LOG_SECONDS = 0.1, 30


def follow(steps: Iterable[T], status_now: Callable[[], Status], interrupted: Event) -> Iterator[T]:
    """The steps until an interrupt, under a bar on standard error. A log gets a line now and then instead."""
    with tqdm(total=1.0, bar_format="{bar:20} {desc}", leave=False, disable=None) as bar:
        interval = _LOG_SECONDS if bar.disable else _REDRAW_SECONDS
        due = time.monotonic() + interval
        for step in steps:
            if interrupted.is_set():
                return
            if time.monotonic() >= due:
                due, status = time.monotonic() + interval, status_now()
                if bar.disable:
                    print(status, file=sys.stderr, flush=True)
                else:
                    bar.n = status.fraction or 0.0
                    bar.set_description_str(str(status))
            yield step


def as_text(result: Result, output: str | Path | None) -> str:
    method, frames = methods_of(result), result.measurements.frame_count
    lines = [
        f"{result.source}: {result.message}",
        f"  {method}, {counted(frames, 'pattern')}: {figures_of(result)}",
    ]
    if len(result.channels) > 1:
        lines += [f"  {each.name}: {each.verdict}, {figures_of(each)}" for each in result.channels]
    return "\n".join([*lines, f"  saved as {output}"] if output else lines)


def as_json(result: Result, output: str | Path | None, settings: MapSettings) -> str:
    summary = {
        "input": result.source,
        "method": result.settings.method,
        "patterns": result.measurements.frame_count,
        "shape": result.estimate.shape,
        "seed": result.settings.seed,
        **_fields(result),
        "message": result.message,
        "calibration": result.calibration,
        "channels": [
            {
                "name": each.name,
                **_fields(each),
                "correlation": each.correlation,
                "guess_correlation": each.guess_correlation,
            }
            for each in result.channels
        ],
        **_map_fields(result, settings),
        "output": output and str(output),
    }
    return json.dumps(summary, default=lambda number: number.item())  # NumPy's scalars


def _map_fields(result: Result, settings: MapSettings) -> dict[str, Any]:
    from pkviewer.analysis.maps import make_map, pupil_figures  # SciPy is slow to import

    try:
        reference = storage.load(settings.reference) if settings.reference else None
        figures = make_map(result, settings, reference).figures()
    except InputError as error:
        figures = {"problem": str(error)}
    return {"map": figures, "pupil": pupil_figures(result) or None}


def _fields(run: Result | Channel) -> dict[str, Any]:
    names = ("passes", "residual", "error", "estimated_error", "prior_weight", "seconds")
    numbers = {name: getattr(run, name) for name in names}
    finite = {
        name: value if value is None or math.isfinite(value) else None for name, value in numbers.items()
    }
    return {"outcome": run.outcome.value, "verified": run.verified, "verdict": run.verdict, **finite}


def figures_of(run: Result | Channel) -> str:
    passes = passes_of(run) if isinstance(run, Result) else counted(run.passes, "pass")
    errors = {"residual": run.residual, "error": run.error}
    sizes = [f"{name} {value:.1e}" for name, value in errors.items() if value is not None]
    return ", ".join([passes, *sizes, f"{run.seconds:.2f} s"])
