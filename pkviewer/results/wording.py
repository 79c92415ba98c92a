"""Phrases and colours that the terminal, the window and the figures share."""

from typing import TYPE_CHECKING

from pkviewer.solvers.settings import METHOD_TITLES, SolverSettings

if TYPE_CHECKING:
    from pkviewer.optics.measurements import Measurements
    from pkviewer.solvers.result import Result

# From Okabe and Ito's palette for colour-blind readers: the ones that show on both white and near-black.
SERIES_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")


def counted(number: int, noun: str) -> str:
    """1 pattern, 2 patterns, 3 passes."""
    return f"{number} {noun}" + ("" if number == 1 else "es" if noun.endswith("s") else "s")


def propagation_of(data: "Measurements") -> str:
    """The propagation that is in force, whatever was asked for."""
    return {"far": "far field", "near": "near field", "leds": "Fourier ptychography"}[data.optics.kind]


def methods_of(result: "Result") -> str:
    """Each that had a part in it, in order."""
    return ", then ".join(METHOD_TITLES[method] for method, _ in result.legs)


def label_of(settings: SolverSettings) -> str:
    """What tells a run from the others of a comparison."""
    parts = [METHOD_TITLES[settings.method]]
    if settings.start:
        parts.append(f"{settings.start} start")
    if step := settings.changed().get("step"):
        parts.append(f"step {step:g}")
    return ", ".join(parts)


def passes_of(result: "Result") -> str:
    """12 passes, or for a continued run 5 + 7 passes."""
    return " + ".join([*(str(passes) for _, passes in result.legs[:-1]), counted(result.legs[-1][1], "pass")])


def headline_of(result: "Result") -> str:
    """The verdict with its figure, and without the advice and the findings that follow it."""
    from pkviewer.solvers.messages import percent

    if result.outcome == "limit" and result.verified is False:
        return f"{result.verdict} in {counted(result.passes, 'pass')}"
    error = result.estimated_error if result.success and result.verdict != "recovered" else None
    return result.verdict + (f", error about {percent(error)}" if error else "")
