"""A run's state at one moment, as it is shown to people."""

from dataclasses import dataclass
from enum import IntEnum

from pkviewer.solvers.settings import METHOD_TITLES

SELECTION_STAGES = {
    "prior": "Choosing the regularisation",
    "calibration": "Calibrating the setup",
    "sweep": "Sweeping the distance",
    "resampling": "Resampling the frames",
    "crop": "Choosing the model on a crop",
}
_AUTO_STAGES = {
    "search": "RAAR search",
    "descent": "Fitting by L-BFGS",
    "refit": "Estimating the error",
    **SELECTION_STAGES,
}


class AutoStep(IntEnum):
    """How far Auto has got. Its passes cannot be known beforehand, but its steps can."""

    FIT = 1
    SELECT = 2
    FINISH = 3
    JUDGE = 4


@dataclass(frozen=True)
class Status:
    stage: str
    seconds: float = 0.0
    fraction: float | None = None
    """Of the start while that runs, and then of the passes or the steps; None if it is unknown."""
    seconds_left: float | None = None
    passes: int = 0
    residual: float | None = None
    error: float | None = None
    step: AutoStep | None = None

    def __str__(self) -> str:
        parts = [
            (METHOD_TITLES | _AUTO_STAGES).get(self.stage, self.stage[:1].upper() + self.stage[1:])
            or "Starting"
        ]
        if self.step:
            parts.insert(0, f"Step {self.step:d} of {len(AutoStep)}")
        if self.passes:
            name, value = ("residual", self.residual) if self.error is None else ("error", self.error)
            parts += [f"pass {self.passes}", f"{name} {value:.1e}"]
        if self.seconds:
            parts.append(duration(self.seconds))
        if self.seconds_left is not None and self.seconds_left >= 1:
            parts.append(f"about {duration(round(self.seconds_left))} left")
        return " · ".join(parts)


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
