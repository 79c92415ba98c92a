"""The one rule: an estimate must predict what it was not fitted to, and its error must be small enough."""

import math

from pkviewer.solvers.stages import Judgement
from pkviewer.solvers.verdict.held_out import HeldOut, Score

WORST_RECOVERY = 0.3


def judge(
    score: Score, held_out: HeldOut, error: float, is_noise: bool, odd_frame: int | None = None
) -> Judgement:
    """`error` is the estimated one, or infinite if it cannot be told. `is_noise` is said of the misfit."""
    verified = bool(score.beats_baseline and error <= WORST_RECOVERY)
    return Judgement(
        verified,
        is_approximate=verified and not is_noise,
        estimated_error=float(error) if math.isfinite(error) else None,
        correlation=score.correlation,
        guess_correlation=held_out.guess_correlation,
        odd_frame=odd_frame,
    )


def judge_exact(score: Score, held_out: HeldOut, has_arrived: bool, residual: float) -> Judgement:
    """Without noise, the error is about the residual."""
    return judge(score, held_out, residual if has_arrived else math.inf, is_noise=True)
