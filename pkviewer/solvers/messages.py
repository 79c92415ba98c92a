"""A result's verdict in a sentence or two."""

from typing import TYPE_CHECKING

from pkviewer.optics.calibration import findings
from pkviewer.solvers.outcomes import Outcome

if TYPE_CHECKING:
    from pkviewer.solvers.result import Result

_LOOSE_TOLERANCE = 1e-6
_CHECK_THE_BENCH = "; and check the dark level, the frames' order and orientation, the masks and the lengths"


def message(result: "Result") -> str:
    told = result.verdict
    if result.success:
        if result.estimated_error and told != "recovered":
            told += f", error about {percent(result.estimated_error)}"
        told += ", with a smoothness prior" * bool(result.prior_weight)
    elif result.outcome is not Outcome.STOPPED:
        told += f": {_advice(result)}"
    found = "; ".join(
        each.text for each in findings(result.calibration, result.measurements) if result.success
    )
    return ". ".join(
        filter(None, [told, found and f"Found: {found}", result.measurements.reorientation, result.caveat])
    )


def percent(fraction: float) -> str:
    """To one or two digits, since an estimated error is good to a factor of two."""
    value = float(f"{100 * fraction:.{2 if fraction >= 0.095 else 1}g}")
    return f"{value:g}%" if value >= 1e-3 else f"{fraction:.0e}"


def caveat(result: "Result") -> str:
    odd_frames = [each.odd_frame for each in result.channels if each.odd_frame is not None]
    if odd_frames and result.measurements.truth is None:
        return f"Frame {odd_frames[0] + 1} fits far worse than the others: check it, or leave it out."
    return ""


def _advice(result: "Result") -> str:
    outcome, settings, data = result.outcome, result.settings, result.measurements
    if outcome is Outcome.DIVERGED:
        return "try more patterns or another method"
    if data.matrix is not None and not data.matrix.imag.any():
        return "try more rows; and note that with a real matrix x is taken to be real"
    if data.positions is not None and settings.method == "auto" and outcome is not Outcome.LIMIT:
        return "try more overlap; and check the lengths, and the frames' order against the scan's"
    constraint = "a constraint" if settings.constraint == "none" else "no constraint"
    remedies = [f"more patterns or {constraint}" if result.verified is False else "more patterns"]
    if outcome is Outcome.CONVERGED and (settings.tolerance or 0) > _LOOSE_TOLERANCE:
        remedies.insert(0, "a lower tolerance")
    if outcome is Outcome.LIMIT:
        remedies.append("more passes")
    if settings.method != "auto":
        remedies.append("the auto method")
    # Frames that are fitted exactly are too few, not wrong.
    is_bench_in_doubt = data.truth is None and data.matrix is None and outcome is not Outcome.CONVERGED
    return f"try {', or '.join(remedies)}" + _CHECK_THE_BENCH * is_bench_in_doubt
