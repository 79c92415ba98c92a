"""Phrases and colours that the terminal, the window and the figures share."""

from typing import TYPE_CHECKING

from pkviewer.solvers.settings import METHOD_TITLES

if TYPE_CHECKING:
    from pkviewer.solvers.result import Result

# From Okabe and Ito's palette for colour-blind readers: the ones that show on both white and near-black.
SERIES_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")


def counted(number: int, noun: str) -> str:
    """1 pattern, 2 patterns, 3 passes."""
    return f"{number} {noun}" + ("" if number == 1 else "es" if noun.endswith("s") else "s")


def methods_of(result: "Result") -> str:
    """Each that had a part in it, in order."""
    return ", then ".join(METHOD_TITLES[method] for method, _ in result.legs)


def passes_of(result: "Result") -> str:
    """12 passes, or for a continued run 5 + 7 passes."""
    return " + ".join([*(str(passes) for _, passes in result.legs[:-1]), counted(result.legs[-1][1], "pass")])


def headline_of(result: "Result") -> str:
    """The verdict with its figure, and without the advice and the findings that follow it."""
    from pkviewer.solvers.messages import percent

    error = result.estimated_error if result.success and result.verdict != "recovered" else None
    return result.verdict + (f", error about {percent(error)}" if error else "")
