"""One reconstruction of a batch, and its line in the table."""

import hashlib
import json
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from pkviewer.files.request import Request
from pkviewer.jobs.batch.folder import PICTURE_SUFFIX, RESULT_SUFFIX
from pkviewer.jobs.batch.settings import SPECS, SWEPT, Recipe
from pkviewer.settings import Settings
from pkviewer.solvers import outcomes
from pkviewer.solvers.outcomes import Outcome

# The settings of version 0.1. Any other enters a key only once it is changed, so that old folders resume.
_ALWAYS_IN_A_KEY = {
    "method", "constraint", "start", "tolerance", "max_passes", "stop_on_stall", "seed", "block_size",
    "order", "relaxation", "damping", "beta", "patterns", "mask", "noise", "photons", "cell", "propagation",
    "oversampling", "wavelength", "pixel", "distance", "distance_step", "padding", "aperture", "read_noise",
    "saturation", "bit_depth",
}  # fmt: skip


@dataclass(frozen=True)
class Job:
    request: Request
    recipe: Recipe
    title: str
    """The input's path, less the folder that all the inputs share."""
    origin: str
    """The input's path from the output folder, which stays the same when the two move together."""
    name: str
    """Of its files, less their suffixes."""
    memory: int = 0
    disk: int = 0
    series: str = ""
    point: int | None = None
    """For a time point: the name of its series' job, and its index there."""

    @property
    def key(self) -> str:
        """A fingerprint of all that decides the result, other than the input's content."""
        request = self.request
        parts: list[Any] = [self.origin, _deciding(self.recipe.solver)]
        if not request.is_experiment:
            parts += [_deciding(self.recipe.simulation), request.select, request.crop, request.shrink]
        if self.point is not None:
            parts.append(self.point)
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()

    @property
    def data(self) -> str:
        """Where its intensities come from."""
        return "measured" if self.request.is_experiment else "simulated"

    def setting(self, name: str) -> Any:
        """None for one that the method ignores, and for the simulator's where the frames were measured."""
        solver = self.recipe.solver
        is_used = SPECS[name].applies(solver) if hasattr(solver, name) else not self.request.is_experiment
        return self.recipe.value(name) if is_used else None


def _deciding(settings: Settings) -> dict[str, Any]:
    values, defaults = settings.to_dict(), type(settings)().to_dict()
    return {
        name: value for name, value in values.items() if name in _ALWAYS_IN_A_KEY or value != defaults[name]
    }


@dataclass(frozen=True)
class Metrics:
    """The summary table's values for a result. They are saved in it, so that it need not be loaded again."""

    outcome: str
    verified: bool | None
    success: bool
    frames: int
    passes: int
    residual: float | None
    error: float | None
    psnr: float | None
    seconds: float
    notes: str
    # Version 0.1 saved none of these.
    comment: str | None = None
    """The result's message, after its verdict."""
    is_approximate: bool = False
    estimated_error: float | None = None
    prior_weight: float = 0.0
    calibration: str = ""
    of_map: dict[str, Any] = field(default_factory=dict)
    """`Map.figures`, where a map was made."""


class State(StrEnum):
    WAITING = "waiting"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    CANCELLED = "cancelled"


@dataclass(frozen=True)
class Row:
    job: Job
    state: State = State.WAITING
    figures: Metrics | None = None
    reason: str = ""
    """Why it failed."""

    @property
    def is_success(self) -> bool:
        return self.figures is not None and self.figures.success

    @property
    def needs_attention(self) -> bool:
        """It failed, or it ran and was not a success."""
        return self.state in (State.DONE, State.FAILED) and not self.is_success

    @property
    def verdict(self) -> str | None:
        if (figures := self.figures) is None:
            return None
        return outcomes.verdict(Outcome(figures.outcome), figures.verified, figures.is_approximate)

    @property
    def message(self) -> str:
        """The reason for a failure or what to try, and what was done to the input."""
        if (figures := self.figures) is None:
            return self.reason
        if (comment := figures.comment) is None:
            comment = "" if figures.success else "Try more patterns."
        return f"{comment} {figures.notes}".strip()

    def cells(self) -> dict[str, Any]:
        """A value, or None, for each of COLUMNS."""
        job, figures = self.job, vars(self.figures) if self.figures else {}
        return {
            "input": job.request.name,
            "data": job.data,
            "status": self.state.value,
            "verdict": self.verdict,
            **dict.fromkeys(_MEASURED + _FITTED),
            **{name: job.setting(name) for name in SWEPT},
            **{name: figures[name] for name in _MEASURED + _FITTED if figures},
            "patterns": figures.get("frames", job.setting("patterns")),
            "result": job.name + RESULT_SUFFIX if figures else None,
            "picture": job.name + PICTURE_SUFFIX if figures else None,
            "message": self.message,
        }

    def further_cells(self) -> dict[str, Any]:
        """Those that only some rows have: a time point's index, and the figures of a map."""
        figures = dict(self.figures.of_map) if self.figures else {}
        terms = enumerate(figures.pop("zernike", {}).values(), 1)
        return {
            **({} if self.job.point is None else {"index": self.job.point}),
            **{name if name == "strehl" else f"map_{name}": value for name, value in figures.items()},
            **{f"zernike_{number}": size for number, size in terms},
        }


_MEASURED = ("outcome", "verified", "passes", "residual", "error", "psnr", "seconds")
_FITTED = ("estimated_error", "prior_weight", "calibration")
COLUMNS = (
    *("input", "status", "verdict", "method", "patterns", "noise", "photons", "seed"),
    *_MEASURED,
    *("result", "picture", "message"),
    *_FITTED,
    *("constraint", "prior", "calibrate", "modes", "step"),
    "data",
)
TITLES = {name: name.replace("_", " ").capitalize() for name in COLUMNS} | {"psnr": "PSNR (dB)"}
_FORMATS = {"psnr": ".1f", "seconds": ".2f", "prior_weight": ".2g"}
_FORMATS |= dict.fromkeys(["noise", "photons"], "g")
_FORMATS |= dict.fromkeys(["residual", "error", "estimated_error"], ".1e")


def text_of(column: str, value: Any) -> str:
    """A cell for people to read."""
    return "" if value is None else format(value, _FORMATS.get(column, ""))
