"""A result's verdict in a sentence or two."""

from pkviewer.optics.calibration import findings
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.summary import Summary

_LOOSE_TOLERANCE = 1e-6
_CHECK_THE_SETUP = "; and check the dark level, the frames' order and orientation, any masks and the lengths"
_SUSPECTS = {
    "constraint": "The frames are predicted better without the constraint, so it is false for this object",
    "gamma": "The frames fit better with a camera gamma: check that the camera is linear, or state its gamma",
    "background": "The frames fit better with a dark level or stray light: give a dark frame",
    "curvature": (
        "The frames' brightness changes with distance, and they cannot tell unequal exposures from a curved "
        "beam: state focus_distance, or equalise the exposures"
    ),
    "smooth residual": (
        "The residual has a pattern that the model lacks; likeliest are blur (pixel size, vibration or "
        "partial coherence), a wrong length, or illumination that changes between frames"
    ),
    "uneven residual": (
        "The residual is uneven over the object; likeliest are masks that are misaligned with the camera, "
        "a wrong length, or illumination that changes between frames"
    ),
    "moments": "Frames at the same distance differ by more than noise: if they are a time series, import one",
}


def message(result: Summary) -> str:
    told, data = result.verdict, result.measurements
    if result.success:
        if result.estimated_error and told != "recovered":
            told += f", error about {percent(result.estimated_error)}"
        if result.prior_weight:
            told += ", with total-variation regularisation"
    elif result.outcome is not Outcome.STOPPED and _suspect(result) != "moments":
        told += f": {_advice(result)}"
    found = "; ".join(each.text for each in findings(result.calibration, data) if result.success)
    sentences = [told, found and f"Found: {found}", data.left_out, data.reorientation]
    return ". ".join(filter(None, [*sentences, _SUSPECTS.get(_suspect(result)), caveat(result)]))


def _suspect(result: Summary) -> str:
    """A residual that is no noise says nothing of its cause if the estimate is wrong anyway."""
    suspect = next(filter(None, (channel.suspect for channel in result.channels)), "")
    return "" if suspect.endswith("residual") and result.estimated_error is None else suspect


def percent(fraction: float) -> str:
    """To one or two digits, since an estimated error is good to a factor of two."""
    value = float(f"{100 * fraction:.{2 if fraction >= 0.095 else 1}g}")
    return f"{value:g}%" if value >= 1e-3 else f"{fraction:.0e}"


def caveat(result: Summary) -> str:
    odd_frames = [each.odd_frame for each in result.channels if each.odd_frame is not None]
    if odd_frames and result.measurements.truth is None:
        return f"Frame {odd_frames[0] + 1} fits far worse than the others: check it, or leave it out."
    return ""


def _advice(result: Summary) -> str:
    outcome, settings, data = result.outcome, result.settings, result.measurements
    if outcome is Outcome.DIVERGED:
        return "try more patterns or another method"
    if 2 * len(data.unmatched_frames) >= data.frame_count:
        return (
            "the frames do not match the masks; check that they are one series, in the same order. "
            "A diffuse beam, or masks that are not random, also hide the match"
        )
    if data.matrix is not None and not data.matrix.imag.any():
        return "try more rows; and note that with a real matrix x is taken to be real"
    if data.positions is not None and settings.method == "auto" and outcome is not Outcome.LIMIT:
        return "try more overlap; and check the lengths, and the frames' order against the scan's"
    return _remedies(result)


def _remedies(result: Summary) -> str:
    outcome, settings, data = result.outcome, result.settings, result.measurements
    constraint = "a constraint" if settings.constraint == "none" else "no constraint"
    frames = "patterns" if data.mask_stack is not None or data.matrix is not None else "distances"
    if data.scan:
        frames = "overlap"
    remedies = [f"more {frames} or {constraint}" if result.verified is False else f"more {frames}"]
    if outcome is Outcome.CONVERGED and (settings.tolerance or 0) > _LOOSE_TOLERANCE:
        remedies.insert(0, "a lower tolerance")
    if outcome is Outcome.LIMIT:
        remedies.append("more passes")
    if settings.method != "auto":
        remedies.append("the auto method")
    # Frames that are fitted exactly are too few, not wrong.
    is_setup_in_doubt = data.truth is None and data.matrix is None and outcome is not Outcome.CONVERGED
    return f"try {', or '.join(remedies)}{_CHECK_THE_SETUP if is_setup_in_doubt else ''}"
