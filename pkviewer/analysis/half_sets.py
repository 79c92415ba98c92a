"""A result's resolution, from reconstructions of two halves of its frames."""

from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pkviewer.analysis.ring_correlation import fourier_ring_correlation, registered
from pkviewer.engine.types import Real
from pkviewer.errors import InputError
from pkviewer.optics.measurements import Measurements
from pkviewer.solvers.result import Result
from pkviewer.solvers.run import Run

FEWEST_FRAMES_FOR_HALVES = 6


class HalfSets(NamedTuple):
    frequencies: Real
    """In cycles per pixel."""
    correlation: Real
    threshold: Real
    crossing: float | None
    verdicts: tuple[str, ...]
    """Each half's own."""
    cutoff: float | None
    """1/λ in cycles per pixel, if the curve ends there because no finer wave reaches the camera."""
    is_of_pupil: bool
    """Then the frequencies are those of ripples across the pupil, and not of detail in a specimen."""


def half_set_correlation(result: Result) -> Generator[float, None, HalfSets]:
    """Fourier ring correlation between two halves of the frames. It yields the fraction done."""
    data = result.measurements
    frames = sorted(set(range(data.frame_count)) - data.blank_frames)
    if len(frames) < FEWEST_FRAMES_FOR_HALVES:
        raise InputError(
            f"Two halves need at least {FEWEST_FRAMES_FOR_HALVES} frames, but there are {len(frames)}."
        )
    # A 0/1 mask stays with its complement.
    in_pairs = data.mask_stack is not None and not np.any(data.mask_stack[0] * data.mask_stack[1])
    halves = []
    for half in (0, 1):
        chosen = _half_of(frames, half, in_pairs)
        # A scan keeps all its positions, so that both halves lie on one grid.
        part = data.select(chosen) if data.positions is None else data.leaving_out(set(frames) - set(chosen))
        run = Run(part, replace(result.settings, seed=result.settings.seed ^ half))
        fraction = 0.0
        for pass_has_ended in run.steps():
            if pass_has_ended:
                fraction = run.status().fraction or fraction
            yield (half + fraction) / 2
        halves.append(run.result())
    # Green, of a colour picture: the channels' global phases are unrelated, so they cannot be pooled.
    first, second = (half.estimate[..., 1] if half.estimate.ndim == 3 else half.estimate for half in halves)
    if data.positions is not None and first.shape == second.shape:
        first, second = registered(first, second, halves[0].known & halves[1].known)
    cutoff = _evanescent_cutoff(data)
    rings = fourier_ring_correlation(first, second, cutoff or 0.5)
    return HalfSets(*rings, tuple(half.verdict for half in halves), cutoff, data.is_z_stack)


def _half_of(frames: list[int], half: int, in_pairs: bool) -> list[int]:
    """In Thue–Morse order, ABBA BAAB…: evenly spaced planes are all blind to the same frequencies."""
    groups = [frame // 2 if in_pairs else frame for frame in frames]
    places = {group: place for place, group in enumerate(dict.fromkeys(groups))}
    return [
        frame for frame, group in zip(frames, groups, strict=True) if places[group].bit_count() % 2 == half
    ]


def _evanescent_cutoff(data: Measurements) -> float | None:
    """None with masks, which scatter finer detail into propagating waves."""
    masks = data.mask_stack
    is_clear = masks is None or all(np.ptp(masks[frame]) == 0 for frame in range(len(masks)))
    return data.optics.finest_frequency() if is_clear else None
