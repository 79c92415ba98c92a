"""From an experiment's files to Measurements."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pkviewer.engine.types import Progressing
from pkviewer.experiments.calibration import read_calibration
from pkviewer.experiments.finding import with_camera_found
from pkviewer.experiments.frames import Frames
from pkviewer.experiments.notes import phrase
from pkviewer.experiments.reading import Reading
from pkviewer.experiments.references import ArrayCache, Reference
from pkviewer.experiments.repeats import unlike_repeats
from pkviewer.experiments.scans import scan_of
from pkviewer.experiments.settings import SPECS, Experiment
from pkviewer.optics.measurements import Measurements

# A smaller level of 2π is in radians or waves.
_FEWEST_GREY_LEVELS = 16


@dataclass(frozen=True, eq=False)
class Prepared:
    measurements: Measurements
    guesses: Mapping[str, Any]
    """The values taken for keys that the experiment leaves out, whether guessed or read from a file."""
    notes: tuple[str, ...]
    kept: tuple[int, ...]
    """Each frame's place in its file, counted from 0."""
    frame_names: tuple[str, ...] = ()
    """Each frame's file, where there are several."""
    sources: Mapping[str, str] = field(default_factory=dict)
    """For each key that was read and not guessed, where."""
    assumptions: tuple[str, ...] = ()

    @property
    def findings(self) -> dict[str, list[str]]:
        """Short phrases under the headings "Read from" each source, "Guessed" and "Assumed"."""
        lists: dict[str, list[str]] = {}
        for key in {**self.sources, **self.guesses}:
            heading = f"Read from {self.sources[key]}" if key in self.sources else "Guessed"
            lists.setdefault(heading, []).append(phrase(key, self.guesses.get(key)))
        return lists | ({"Assumed": list(self.assumptions)} if self.assumptions else {})

    @property
    def notes_with_guesses(self) -> tuple[str, ...]:
        """The notes, and a sentence for each heading of the findings."""
        lists = (f"{heading}: {'; '.join(phrases)}." for heading, phrases in self.findings.items())
        return (*self.notes, *lists)


def preparing(
    experiment: Experiment,
    cache: ArrayCache | None = None,
    point: Mapping[str, Reference] | None = None,
    may_search: bool = True,
) -> Progressing[Prepared]:
    """Yields the fraction of the frames that is done. Without `may_search`, the keys state the camera."""
    reading = Reading(experiment, cache or ArrayCache(), point)
    reading.require_room()
    frames = Frames(reading)
    yield 0.0
    if experiment.is_scanned:
        data = yield from scan_of(reading, frames, may_overwrite=cache is None)
    else:
        data = yield from with_camera_found(reading, frames, may_search)
    kept = frames.kept
    if unlike := unlike_repeats(reading, data, kept):
        places = [place for place in range(len(kept)) if place not in unlike]
        data, kept = data.select(places), [kept[place] for place in places]
    _describe(data, reading)
    notes = tuple(dict.fromkeys(reading.notes))
    prepared = Prepared(
        data,
        reading.guessed,
        notes,
        tuple(kept),
        reading.frame_names(kept),
        reading.sources,
        tuple(reading.assumptions),
    )
    data.notes = prepared.notes_with_guesses
    return prepared


def _describe(data: Measurements, reading: Reading) -> None:
    """Add the metadata and the saved calibration."""
    experiment = reading.experiment
    data.is_z_stack, data.wavelength = experiment.mask_kind == "defocus", experiment.wavelength
    data.conjugate_masks = experiment.conjugate_masks
    level = reading.value("two_pi")
    if level and level >= _FEWEST_GREY_LEVELS:
        data.two_pi_level = level
    reading.assumptions += _assumptions(data, replace(experiment, **reading.guessed))
    if reading.has("calibration"):
        path = reading.references["calibration"].path
        data.calibration, unused = read_calibration(path, data)
        if data.calibration:
            terms = ", ".join(data.calibration)
            reading.notes.append(f"Auto starts from the calibration in {path.name}: {terms}.")
        if unused:
            reading.notes.append(f"These terms of {path.name} do not apply here: {', '.join(unused)}.")


def _assumptions(data: Measurements, experiment: Experiment) -> Iterator[str]:
    """The conventions that fix the phase's sign and size. No frames can check them."""
    sign = "for the phase's sign, "
    if experiment.mask_kind == "leds" and experiment.led_pitch:
        yield f"{sign}the LED that was lit first (led_rotation = 180 turns a bump into a dip)"
    elif experiment.mask_kind == "leds":
        yield f"{sign}the LEDs' directions (negating both turns a bump into a dip)"
    elif experiment.mask_kind == "scan":
        if not data.optics.is_near_field:
            yield f"{sign}the direction of the scan (negating both positions gives the twin image)"
    elif data.mask_stack is None or data.is_z_stack:
        if data.is_z_stack or len(set(map(data.optics.distance, range(data.frame_count)))) > 1:
            yield f"{sign}that distances increase along the beam (negating them turns a bump into a dip)"
    elif experiment.mask_kind == "phase":
        delays = "less" if experiment.conjugate_masks else "more"
        yield f"{sign}that a higher mask value delays the light {delays} (conjugate_masks reverses it)"
    if SPECS["refractive_index"].applies(experiment) and experiment.refractive_index == 1:
        yield "distances in air (in water, set refractive_index to 1.33)"
