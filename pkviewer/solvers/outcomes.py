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


def message(outcome: Outcome, verified: bool | None, method: str) -> str:
    """The verdict, with what to try where it is a failure."""
    words = verdict(outcome, verified)
    if outcome is Outcome.STOPPED or is_success(outcome, verified):
        return words
    if outcome is Outcome.DIVERGED:
        return f"{words}: try more patterns or another method"
    advice = "try more patterns or a constraint" if verified is False else "try more patterns"
    if outcome is Outcome.LIMIT:
        advice += ", or more passes"
    return f"{words}: {advice}" + ("" if method == "auto" else ", or the auto method")
