"""What a reconstruction gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pkviewer.engine.types import Complex, Flags
from pkviewer.optics.measurements import Measurements
from pkviewer.solvers import outcomes
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.settings import SolverSettings

HISTORY = np.dtype(
    [("passes", "i8"), ("seconds", "f8"), ("residual", "f8"), ("error", "f8"), ("stage", "U16")]
)
Row = tuple[int, float, float, float, str]
_CLOSE = 0.95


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
    """Between predicted and measured intensities, on the measurements that `auto` withheld."""
    odd_frame: int | None = None
    """The index of a frame that `auto` fitted far worse than the others."""

    @property
    def passes(self) -> int:
        return len(self.history)

    @property
    def residual(self) -> float | None:
        return float(self.history["residual"][-1]) if self.passes else None

    @property
    def verdict(self) -> str:
        return outcomes.verdict(self.outcome, self.verified)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """An estimate and how it was reached. Where channels differ, each figure is the worst channel's."""

    estimate: Complex
    channels: tuple[Channel, ...]
    measurements: Measurements
    settings: SolverSettings
    source: str = ""
    """What was reconstructed: a file's or a sample's name."""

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
        """The relative misfit of the intensities in the last pass."""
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
    def known(self) -> Flags:
        """False at the pixels that no mask lights, where the estimate is 0."""
        return self.measurements.known

    @property
    def success(self) -> bool:
        return all(outcomes.is_success(channel.outcome, channel.verified) for channel in self.channels)

    @property
    def verdict(self) -> str:
        return outcomes.verdict(self.outcome, self.verified)

    @property
    def message(self) -> str:
        """The verdict and, after a failure, what to try."""
        is_measured = self.measurements.truth is None and self.measurements.matrix is None
        told = outcomes.message(self.outcome, self.verified, self.settings, is_measured)
        return f"{told}. {self.caveat}" if self.caveat else told

    @property
    def caveat(self) -> str:
        """With no true object, "noise" is all that the model leaves unexplained. This says how much it is."""
        if self.measurements.truth is not None:
            return ""
        odd_frames = [each.odd_frame for each in self.channels if each.odd_frame is not None]
        if odd_frames:
            return f"Frame {odd_frames[0] + 1} fits far worse than the others: check it, or leave it out."
        correlations = [each.correlation for each in self.channels if each.correlation is not None]
        if self.success and min(correlations, default=1) < _CLOSE:
            return (
                f"It predicts withheld data with a correlation of only {min(correlations):.2f}; "
                "unless the frames are that noisy, check the calibration."
            )
        return ""

    def __repr__(self) -> str:
        error = "" if self.error is None else f", error {self.error:.1e}"
        return f"<Result of {self.settings.method}: {self.verdict}, {self.passes} passes{error}>"
