"""The order of a folder's frames, and the sentences that show it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pkviewer.errors import ChoiceNeeded
from pkviewer.experiments.references import Reference
from pkviewer.files.listing import natural_key
from pkviewer.files.naming import lengths_in, parse_names
from pkviewer.files.series import listed, strangers


def distances_follow_digits(frames: Reference, distances: tuple[float, ...]) -> bool:
    """Whether the distances were listed as a file manager lists the names: 0, 20, 50, −20, −50."""
    by_value = frames.series.files
    by_digits = sorted(by_value, key=lambda file: natural_key(file.name))
    if len(distances) != len(by_value) or by_value == by_digits:
        return False
    typed = dict(zip(by_digits, distances, strict=True))
    return _is_monotonic([typed[file] for file in by_value]) and not _is_monotonic(list(distances))


def leaves_out_other_files(frames: Reference, leave_out: tuple[int, ...]) -> bool:
    """Whether `leave_out` counts every file, and names those that are no frames."""
    try:
        own, every = frames.series.files, replace(frames, is_by_digits=True).series.files
    except ChoiceNeeded:
        return False
    others = {number for number, file in enumerate(every, start=1) if file not in own}
    return bool(others) and others <= set(leave_out)


def named_lengths(frames: Reference) -> tuple[float, ...]:
    return lengths_in(parse_names(frames.series.files))


def order_notes(reference: Reference) -> Iterator[str]:
    files, left_out = reference.series
    if len(files) > 1 and reference.key in ("frames", "masks", "mask_amplitudes"):
        yield f"Order of the {reference.key.replace('_', ' ')}: {listed(files)}."
        if odd := strangers(files):
            yield f"Not named like the other {reference.key}, but read with them: {listed(odd)}."
    if reference.key == "frames" and left_out:
        yield f"In their folder, but not read as frames: {listed(left_out)}."


def _is_monotonic(values: list[float]) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())
