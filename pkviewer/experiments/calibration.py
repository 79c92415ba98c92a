"""A setup's calibration in a file of its own, which any experiment on that setup can name."""

import contextlib
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pkviewer.errors import InputError
from pkviewer.files.atomic import replacing, write_bytes
from pkviewer.files.text import read_text
from pkviewer.optics.calibration import OF_THE_FRAMES, carried_over
from pkviewer.optics.camera.geometry import Geometry
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.model import term_of
from pkviewer.optics.terms.table import TERMS
from pkviewer.solvers.result import Result

FORMAT, FORMAT_VERSION = "pkviewer calibration", 2
SUFFIX = ".calibration.json"

_KEY_LINE = re.compile(r"^[ \t]*calibration[ \t]*=.*\n?", re.MULTILINE)
# Far beyond what any fit gives. Other parameters need only fit in single precision.
_LARGEST = {
    "response.phase": 1e3, "response.amplitude": 1e3, "response.unmodulated": 1e3, "crosstalk": 1e2,
    "distance": 1e4, "tilt": 1, "rotation": 2 * np.pi, "led_array.offset": 1, "z_step": 10,
}  # fmt: skip
_SCALES = ("response.amplitude", "gamma", "led_array.height", "z_step")


def save_calibration(experiment: str | os.PathLike[str], result: Result) -> Path:
    """Write it beside an experiment file, and name it there. The file's comments are kept."""
    experiment = Path(experiment)
    if experiment.suffix.lower() != ".toml":
        raise InputError(
            f"{experiment.name} is not an experiment file; save one from the Import dialog first."
        )
    text, path = read_text(experiment), experiment.resolve().with_suffix(SUFFIX)
    write_calibration(path, result)
    line = f"calibration = {json.dumps(path.name, ensure_ascii=False)}\n"
    with replacing(experiment) as draft:
        draft.write_text(_KEY_LINE.sub("", text).rstrip("\n") + "\n" + line, encoding="utf-8")
    return path


def write_calibration(path: str | os.PathLike[str], result: Result) -> None:
    terms = {term: value for term, value in result.calibration.items() if term not in OF_THE_FRAMES}
    if not terms:
        raise InputError("This run fitted no calibration term that would apply to other frames.")
    data = result.measurements
    record = {"format": FORMAT, "format_version": FORMAT_VERSION, "two_pi": data.two_pi_level}
    record |= {"stated_distances": _distances(data), "terms": terms}
    write_bytes(path, json.dumps(record).encode())


def read_calibration(path: Path, data: Measurements) -> tuple[dict[str, Any], list[str]]:
    """Its terms for these frames, which may be fewer or lie elsewhere, and the names of the others."""
    text = read_text(path)
    try:
        record = json.loads(text)
        if record["format"] != FORMAT:
            raise ValueError
        if record["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path.name} is from a later version; update pkviewer.")
        terms = {term: value for term, value in record["terms"].items() if term in TERMS}
        _check_values(terms, path.name)
        if "response" in terms and record["two_pi"] != data.two_pi_level:
            raise InputError(
                f"{path.name} was found with two_pi = {record['two_pi']:g}, and not {data.two_pi_level:g}; "
                "set that again, or remove calibration."
            )
        if "distance" in terms:
            if np.shape(terms["distance"]) not in ((), (1,), np.shape(record["stated_distances"])):
                raise _refusal(path.name, "distance", "does not have one value for each plane")
            terms["distance"] = _moved(terms["distance"], record["stated_distances"], _distances(data))
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise InputError(f"{path.name} is damaged, or is not a calibration file; save it again.") from error
    used = _used_terms(terms, data, path.name)
    # The camera's geometry has already served to prepare the frames.
    unused = record["terms"].keys() - used - ({"camera"} if data.camera else set())
    return {term: terms[term] for term in terms if term in used}, sorted(unused)


def _distances(data: Measurements) -> list[float]:
    return [data.optics.distance(frame) for frame in range(data.frame_count)]


def _moved(found: Any, stated_then: list[float], stated_now: list[float]) -> list[float]:
    """A plane that was calibrated gets what was found for it, and any other the overall scale."""
    if stated_now == stated_then:
        return found
    then = np.array(stated_then)
    found = np.broadcast_to(found, then.shape)
    scale = found @ then / (then @ then) if then.any() else 1.0
    return [float(found[then == each].mean() if each in then else scale * each) for each in stated_now]


def saved_geometry(path: Path) -> Geometry | None:
    """The camera's, if the file has one. `read_calibration` says what else is wrong with a file."""
    try:
        saved = json.loads(read_text(path))["terms"]["camera"]
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
    _check_values({"camera": saved}, path.name)
    with contextlib.suppress(ValueError, TypeError, KeyError):
        geometry = Geometry.of(saved)
        if geometry.matrix.shape == (2, 2) and geometry.offset.shape == (2,) and geometry.scale > 1e-3:
            return geometry
    raise _refusal(path.name, "camera", "is not a 2×2 matrix with an offset")


def _refusal(source: str, name: str, fault: str) -> InputError:
    return InputError(f"{source} is damaged: its term {name} {fault}; save the calibration again.")


def _check_values(terms: Mapping[str, Any], source: str) -> None:
    for term, value in terms.items():
        try:
            parameters = carried_over({term: value})
        except (InputError, OverflowError) as error:
            raise _refusal(source, term, "is not finite numbers") from error
        for name, values in parameters.items():
            if not values.size or abs(values).max() > _LARGEST.get(name, 1e30):
                raise _refusal(source, name, "is empty or impossibly large")
            # The fit divides by these.
            if name in _SCALES and (abs(values).min() < 1e-9 or np.median(values) < 0):
                raise _refusal(source, name, "must be above 0")


def _used_terms(terms: Mapping[str, Any], data: Measurements, source: str) -> set[str]:
    """The saved terms that this setup has. One of another shape than the model's raises InputError."""
    saved = carried_over(terms)
    wanted = data.model().with_parameters(saved, 1.0).stored_parameters(np.zeros(0, complex))
    used = set(map(term_of, wanted)) & terms.keys() - set(OF_THE_FRAMES)
    for name in sorted(name for name in {*wanted, *saved} if term_of(name) in used):
        if name not in saved or name not in wanted:
            raise _refusal(source, name, "is missing" if name in wanted else "is not of the right form")
        if saved[name].shape != wanted[name].shape:
            raise _refusal(source, name, f"has the shape {saved[name].shape}, and not {wanted[name].shape}")
    return used
