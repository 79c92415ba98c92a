"""How each channel's run went, and the figures that stand for them all."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pkviewer.optics.calibration import calibration_of
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.model import Parameters
from pkviewer.solvers import outcomes
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.settings import SolverSettings

HISTORY = np.dtype(
    [("passes", "i8"), ("seconds", "f8"), ("residual", "f8"), ("error", "f8"), ("stage", "U16")]
)
Row = tuple[int, float, float, float, str]


def history_of(rows: Sequence[Row]) -> np.recarray:
    return np.array(list(rows), HISTORY).view(np.recarray)


@dataclass(frozen=True, eq=False)
class Channel:
    """One channel's run. `history` has a record for each pass; its error is NaN without a true object."""

    name: str
    outcome: Outcome
    verified: bool | None
    error: float | None
    seconds: float
    history: np.recarray = field(repr=False)
    correlation: float | None = None
    """Between predicted and measured intensities, on the measurements that `auto` held out."""
    odd_frame: int | None = None
    """The index of a frame that `auto` fitted far worse than the others."""
    guess_correlation: float | None = None
    """What the best guess made without reconstructing scores, in place of `correlation`."""
    estimated_error: float | None = None
    is_approximate: bool = False
    """The residual is more than noise, or a prior stands in for data."""
    prior_weight: float = 0.0
    suspect: str = ""
    """The likeliest cause of a residual that is more than noise."""
    parameters: Parameters = field(default_factory=dict, repr=False)
    """What was fitted beside the object: the setup's terms, a scan's "mask", or the "surround", which is the
    object with the light in its "padding"."""

    @property
    def calibration(self) -> dict[str, Any]:
        return calibration_of(self.parameters)

    @property
    def passes(self) -> int:
        return len(self.history)

    @property
    def residual(self) -> float | None:
        return float(self.history["residual"][-1]) if self.passes else None

    @property
    def verdict(self) -> str:
        return outcomes.verdict(self.outcome, self.verified, self.is_approximate)


class Summary:
    """The figures of a `Result`. Where channels differ, each is the worst channel's."""

    channels: tuple[Channel, ...]
    measurements: Measurements
    settings: SolverSettings

    @property
    def outcome(self) -> Outcome:
        return outcomes.worst_outcome(channel.outcome for channel in self.channels)

    @property
    def verified(self) -> bool | None:
        """Does the estimate predict what it was not fitted to? None if that was not checked."""
        return outcomes.worst_check(channel.verified for channel in self.channels)

    @property
    def passes(self) -> int:
        return max(channel.passes for channel in self.channels)

    @property
    def error(self) -> float | None:
        """‖estimate − truth‖ / ‖truth‖ without the global phase, or None without a true object."""
        return max((channel.error for channel in self.channels if channel.error is not None), default=None)

    @property
    def residual(self) -> float | None:
        """The relative residual of the intensities in the last pass."""
        return max((each.residual for each in self.channels if each.residual is not None), default=None)

    @property
    def seconds(self) -> float:
        """Time spent solving, the start included: not pausing, drawing or computing true errors."""
        return sum(channel.seconds for channel in self.channels)

    @property
    def history(self) -> np.recarray:
        """A record for each pass: passes, seconds, residual, error and stage."""
        merged = max((channel.history for channel in self.channels), key=len).copy()
        for channel in self.channels:
            if channel.passes:
                held = channel.history[np.minimum(np.arange(len(merged)), channel.passes - 1)]
                for name in ("seconds", "residual", "error"):
                    merged[name] = np.fmax(merged[name], held[name])
        return merged

    @property
    def success(self) -> bool:
        return all(outcomes.is_success(channel.outcome, channel.verified) for channel in self.channels)

    @property
    def estimated_error(self) -> float | None:
        """Auto's estimate of `error`, made without the true object. None if it cannot be told."""
        # A dark channel is recovered in no passes, and has no error to tell.
        errors = [each.estimated_error for each in self.channels if each.passes or not each.verified]
        return None if None in errors else max((error or 0.0 for error in errors), default=None)

    @property
    def prior_weight(self) -> float:
        """0 if no prior was used."""
        return max(channel.prior_weight for channel in self.channels)

    @property
    def calibration(self) -> dict[str, Any]:
        """The setup's terms that were kept. In colour, each is that of the first channel to have it."""
        merged: dict[str, Any] = {}
        for channel in self.channels:
            merged = channel.calibration | merged
        return merged

    @property
    def verdict(self) -> str:
        is_approximate = any(channel.is_approximate for channel in self.channels)
        return outcomes.verdict(self.outcome, self.verified, is_approximate)
