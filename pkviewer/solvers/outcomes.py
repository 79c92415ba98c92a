"""How a run ended, and what people are told of it."""

from collections.abc import Iterable
from enum import StrEnum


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


def verdict(outcome: Outcome, verified: bool | None, is_approximate: bool = False) -> str:
    """A few words, for a table."""
    if outcome in (Outcome.DIVERGED, Outcome.STOPPED):
        return outcome.value
    if verified is None:
        return ("fits the data" if outcome is Outcome.CONVERGED else "did not converge") + "; not checked"
    if not verified:
        return "not recovered"
    if outcome is Outcome.CONVERGED and not is_approximate:
        return "recovered"
    words = "recovered approximately" if is_approximate else "recovered down to the noise"
    return words + " (still improving)" * (outcome is Outcome.LIMIT)
