"""The one rule: an estimate must predict what it was not fitted to, and its error must be small enough."""

import math
from collections.abc import Sequence

from pkviewer.solvers.stages import Judgement, Task
from pkviewer.solvers.verdict import error_bar
from pkviewer.solvers.verdict.diagnosis import Diagnosis
from pkviewer.solvers.verdict.error_bar import Rival
from pkviewer.solvers.verdict.held_out import HeldOut, Score

WORST_RECOVERY = 0.3


def judge(
    task: Task, held_out: HeldOut, score: Score, diagnosis: Diagnosis, rivals: Sequence[Rival]
) -> Judgement:
    """Of an estimate from noisy or too few measurements."""
    error = error_bar.estimate(task, score, diagnosis, rivals)
    least_skill = task.policy.least_skill if task.is_determined else 0.0
    if not error or (not diagnosis.is_noise and score.skill < least_skill):
        error = math.inf
    suspect = _suspect(task, diagnosis, rivals)
    is_refuted = suspect == "constraint"
    if is_refuted:  # a prior lets the rival move only part of the way, but half of an error shows
        error = max(error, math.sqrt(2) * score.amplitude_error)
    verified = error <= WORST_RECOVERY and not is_refuted
    return Judgement(
        verified,
        is_approximate=verified and (bool(suspect) or not task.is_determined),
        estimated_error=float(error) if math.isfinite(error) else None,
        correlation=score.correlation,
        guess_correlation=held_out.guess_correlation,
        suspect=suspect,
    )


def _suspect(task: Task, diagnosis: Diagnosis, rivals: Sequence[Rival]) -> str:
    """The likeliest cause of a bias: what the last better rival had changed, or else the residual's look."""
    changes = [rival.suspect for rival in rivals if rival.suspect]
    if changes:
        return changes[-1]
    return diagnosis.suspect if task.is_determined and not diagnosis.is_noise else ""


def judge_exact(held_out: HeldOut, score: Score, error: float | None) -> Judgement:
    """Without noise, the error is about the residual. None stands for an estimate that has failed."""
    return Judgement(
        error is not None and score.beats_baseline and error <= WORST_RECOVERY,
        estimated_error=error,
        correlation=score.correlation,
        guess_correlation=held_out.guess_correlation,
    )
