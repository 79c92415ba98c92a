"""How far a run has got, and about how long it has left."""

import math
from collections.abc import Sequence

from pkviewer.solvers.channel_run import ChannelRun
from pkviewer.solvers.status import AutoStep, Status

_RECENT_PASSES = 8


def starting(stage: str, fraction: float, clock: float, spent: float) -> Status:
    return Status(stage, clock, fraction, spent * (1 - fraction) / fraction if fraction > 0.01 else None)


def solving(stage: str, channels: Sequence[ChannelRun], clock: float) -> Status:
    latest = [channel.rows[-1] for channel in channels if channel.rows]
    if not latest:
        return Status(stage, clock)
    passes, _, residual, error, _ = (max(column) for column in zip(*latest, strict=True))
    slowest = max((channel for channel in channels if channel.rows), key=_passes_left)
    left, recent = _passes_left(slowest), slowest.rows[-_RECENT_PASSES:]
    fraction = seconds_left = None
    if math.isfinite(left) and len(recent) > 1:
        seconds_left = left * (recent[-1][1] - recent[0][1]) / (len(recent) - 1)
        fraction = passes / (passes + left)
    step = min(
        (channel.step for channel in channels if channel.step and not channel.conclusion), default=None
    )
    if step:
        fraction = (step - 0.5) / len(AutoStep)
    return Status(
        stage, clock, fraction, seconds_left, passes, residual, None if math.isnan(error) else error, step
    )


def _passes_left(channel: ChannelRun) -> float:
    """Convergence is linear, so the recent rate is carried on. A plateau gives no estimate."""
    if channel.conclusion:
        return 0
    residuals = [row[2] for row in channel.rows[-_RECENT_PASSES:]]
    to_the_limit = channel.last_pass - len(channel.rows)
    if not 0 < residuals[-1] < 0.9 * residuals[0] < math.inf:
        return math.inf if channel.method.checks_itself else to_the_limit
    rate = math.log(residuals[0] / residuals[-1]) / (len(residuals) - 1)
    return min(to_the_limit, max(0, math.log(residuals[-1] / max(channel.task.tolerance, 1e-16)) / rate))
