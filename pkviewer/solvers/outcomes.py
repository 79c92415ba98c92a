"""How a run ended, and what people are told of it."""

from collections.abc import Iterable
from enum import StrEnum

from pkviewer.solvers.settings import SolverSettings

_LOOSE_TOLERANCE = 1e-6
_CHECK_THE_BENCH = "; and check the dark level, the frames' order and orientation, the masks and the lengths"


class Outcome(StrEnum):
    """From best to worst."""

    CONVERGED = "converged"
    STALLED = "stalled"
    LIMIT = "limit"
    DIVERGED = "diverged"
    STOPPED = "stopped"


def worst_outcome(outcomes: Iterable[Outcome]) -> Outcome:
    return max(outcomes, key=list(Outcome).index)


def worst_check(checks: Iterable[bool | None]) -> bool | None:
    return max(checks, key=[True, None, False].index)


def is_success(outcome: Outcome, verified: bool | None) -> bool:
    """Whether the exit status is 0."""
    if outcome in (Outcome.DIVERGED, Outcome.STOPPED):
        return False
    return outcome is Outcome.CONVERGED if verified is None else verified


def verdict(outcome: Outcome, verified: bool | None) -> str:
    """A few words, for a table."""
    if outcome in (Outcome.DIVERGED, Outcome.STOPPED):
        return outcome.value
    if verified is None:
        return ("fits the data" if outcome is Outcome.CONVERGED else "did not converge") + "; not checked"
    if not verified:
        return "not recovered"
    if outcome is Outcome.CONVERGED:
        return "recovered"
    return "recovered down to the noise" + (" (still improving)" if outcome is Outcome.LIMIT else "")


def message(outcome: Outcome, verified: bool | None, settings: SolverSettings, is_measured: bool) -> str:
    """The verdict, with what to try where it is a failure. `is_measured`: the frames may be a bench's."""
    words = verdict(outcome, verified)
    if outcome is Outcome.STOPPED or is_success(outcome, verified):
        return words
    if outcome is Outcome.DIVERGED:
        return f"{words}: try more patterns or another method"
    constraint = "a constraint" if settings.constraint == "none" else "no constraint"
    remedies = [f"more patterns or {constraint}" if verified is False else "more patterns"]
    if outcome is Outcome.CONVERGED and (settings.tolerance or 0) > _LOOSE_TOLERANCE:
        remedies.insert(0, "a lower tolerance")
    if outcome is Outcome.LIMIT:
        remedies.append("more passes")
    if settings.method != "auto":
        remedies.append("the auto method")
    # Frames that are fitted exactly are too few, not wrong.
    is_bench_in_doubt = is_measured and outcome is not Outcome.CONVERGED
    return f"{words}: try {', or '.join(remedies)}" + _CHECK_THE_BENCH * is_bench_in_doubt
