"""A run's state at one moment, as it is shown to people."""

from dataclasses import dataclass

from pkviewer.solvers.settings import METHOD_TITLES

_AUTO_STAGES = {
    "search": "RAAR search",
    "descent": "Fitting all the data",
    "prior": "Trying a prior",
    "calibration": "Calibrating the bench",
    "sweep": "Sweeping the distance",
    "refit": "Estimating the error",
}


@dataclass(frozen=True)
class Status:
    stage: str
    seconds: float = 0.0
    fraction: float | None = None
    """Of the start while that runs, and then of the passes; None while nothing can be foreseen."""
    seconds_left: float | None = None
    passes: int = 0
    residual: float | None = None
    error: float | None = None

    def __str__(self) -> str:
        parts = [
            (METHOD_TITLES | _AUTO_STAGES).get(self.stage, self.stage[:1].upper() + self.stage[1:])
            or "Starting"
        ]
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
