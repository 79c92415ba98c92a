"""From an experiment's files to Measurements."""

import math
from collections.abc import Generator, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from pkviewer import memory
from pkviewer.engine.types import Real
from pkviewer.errors import InputError
from pkviewer.experiments import checkerboard, point_source, resampling
from pkviewer.experiments.bench import Bench, bench_of
from pkviewer.experiments.calibration import read_calibration
from pkviewer.experiments.equalising import equalise
from pkviewer.experiments.finding import with_camera_found
from pkviewer.experiments.frames import Frames
from pkviewer.experiments.masks import read_masks
from pkviewer.experiments.notes import phrase
from pkviewer.experiments.reading import BYTES_A_PREPARED_PIXEL, MEMORY_ADVICE, Reading
from pkviewer.experiments.references import ArrayCache, Reference
from pkviewer.experiments.repeats import unlike_repeats
from pkviewer.experiments.scans import scan_of
from pkviewer.experiments.settings import SPECS, Experiment
from pkviewer.optics.geometry import NearField
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.validation import size_text

# Less is radians or waves.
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
) -> Generator[float, None, Prepared]:
    """Yields the fraction of the frames that is done. Without `may_search`, the keys state the camera."""
    reading = Reading(experiment, cache or ArrayCache(), point)
    reading.require_room()
    frames = Frames(reading)
    yield 0.0
    if experiment.is_scanned:
        data = yield from scan_of(reading, frames, may_overwrite=cache is None)
    else:
        data = yield from with_camera_found(reading, frames, partial(_as_stated, reading, frames), may_search)
    kept = frames.kept
    if unlike := unlike_repeats(reading, data, kept):
        places = [place for place in range(len(kept)) if place not in unlike]
        data, kept = data.select(places), [kept[place] for place in places]
    files = reading.references["frames"].series.files
    names = tuple(files[reading.files_of_frames[index]].name for index in kept if reading.files_of_frames)
    _describe(data, reading)
    notes = tuple(dict.fromkeys(reading.notes))
    prepared = Prepared(
        data, reading.guessed, notes, tuple(kept), names, reading.sources, tuple(reading.assumptions)
    )
    data.notes = prepared.notes_with_guesses
    return prepared


def _describe(data: Measurements, reading: Reading) -> None:
    """What the experiment knows beyond arrays and optics."""
    experiment = reading.experiment
    data.is_z_stack, data.wavelength = experiment.mask_kind == "defocus", experiment.wavelength
    data.conjugate_masks = experiment.conjugate_masks
    level = reading.stated("two_pi", lambda: None)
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
    """What the phase's sign and size depend on, though no frames can show it."""
    sign = "for the phase's sign, "
    if experiment.mask_kind == "leds" and experiment.led_pitch:
        yield f"{sign}the LED that was lit first (led_rotation = 180 turns a bump into a dip)"
    elif experiment.mask_kind == "leds":
        yield f"{sign}the LEDs' directions (negating both turns a bump into a dip)"
    elif experiment.mask_kind == "scan":
        if not data.optics.is_near_field:
            yield f"{sign}the direction of the scan (negating both positions gives the twin)"
    elif data.mask_stack is None or data.is_z_stack:
        if data.is_z_stack or len(set(map(data.optics.distance, range(data.frame_count)))) > 1:
            yield f"{sign}that distances grow along the light (negating them turns a bump into a dip)"
    elif experiment.mask_kind == "phase":
        delays = "less" if experiment.conjugate_masks else "more"
        yield f"{sign}that a higher mask value delays the light {delays} (conjugate_masks reverses it)"
    if SPECS["refractive_index"].applies(experiment) and experiment.refractive_index == 1:
        yield "distances in air (in water, set refractive_index to 1.33)"


def _as_stated(reading: Reading, frames: Frames) -> Generator[float, None, Measurements]:
    """By the keys alone. Only a centre that may be the middle or the corner is settled by the frames."""
    data = yield from _measurements(reading, frames)
    if not ("centre" in reading.guessed and frames.centre_could_be_swapped):
        return data
    is_right = yield from checkerboard.is_centred(data)
    other = "corner" if reading.guessed["centre"] == "middle" else "middle"
    if is_right is None:
        reading.notes.append(
            "The frames do not show where zero frequency is; "
            f'if the phase has a checkerboard, set centre to "{other}".'
        )
    elif not is_right:
        del data
        reading.guessed["centre"] = other
        frames.recentre()
        return (yield from _measurements(reading, frames))
    return data


def _measurements(reading: Reading, frames: Frames) -> Generator[float, None, Measurements]:
    experiment = reading.experiment
    masks = read_masks(reading, frames.count, frames.kept)
    bench = bench_of(reading, masks, frames.shape, frames.count, frames.kept)
    shape = (len(frames.kept), *bench.shape)
    memory.require(
        BYTES_A_PREPARED_PIXEL * math.prod(shape), f"Preparing {size_text(shape)} pixels", MEMORY_ADVICE
    )
    intensities = np.empty(shape)
    for place, index in enumerate(frames.kept):
        intensities[place] = _on_grid(frames.prepared(index), bench, experiment)
        yield (place + 1) / len(intensities)
    optics = bench.optics
    if isinstance(optics, NearField) and bench.masks is None and experiment.focus_distance:
        optics, note = point_source.to_parallel_beam(intensities, optics, experiment.focus_distance)
        reading.notes.append(note)
    valid = np.isfinite(intensities)
    intensities[~valid] = 0
    if not valid.any():
        raise InputError("No pixel is valid; check saturation, markers, bad_pixels and beam_stop.")
    means = intensities.sum(axis=(1, 2)) / [np.count_nonzero(flags) or np.nan for flags in valid]
    if intensities.max() <= 0:
        raise InputError("The frames hold no light above the dark level; check frames and dark.")
    if experiment.exposures == "equalise":
        levels = frames.clipped_levels()
        for place, index in enumerate(frames.kept):
            if index in levels and valid[place].any():
                means[place] = np.nanmean(_on_grid(frames.prepared(index, levels[index]), bench, experiment))
                yield 1.0
        equalise(intensities, means, frames.kept)
        if levels:
            reading.notes.append(
                "Saturated pixels hide some of the light, so equalising estimates it from the least "
                "saturated frames; give the exposures if you know them."
            )
    data = Measurements(intensities, bench.masks, valid, optics)
    if bench.masks is None and experiment.propagation == "far":
        reading.notes.append(
            "With no masks, far-field frames all say the same: choose masks, or the near field."
        )
    return data


def _on_grid(frame: Real, bench: Bench, experiment: Experiment) -> Real:
    if experiment.propagation == "near":
        return frame
    if bench.steps:
        speckle = min(bench.steps) * experiment.oversampling
        frame = resampling.resampled(frame, bench.shape, bench.steps, speckle)
    if experiment.cell_envelope and bench.masks is not None:
        frame = frame / resampling.cell_envelope(frame.shape)
    return np.fft.ifftshift(frame / frame.size if experiment.unscaled_fft else frame)
