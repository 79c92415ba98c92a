"""What an import says and does about repeats of a frame that are not alike."""

from pkviewer.experiments.reading import Reading
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.repeats import NOTICEABLE, compare_repeats


def unlike_repeats(reading: Reading, data: Measurements, kept: list[int]) -> list[int]:
    """The places in `data` of the frames to leave out. `kept` has each one's place in its file."""
    experiment = reading.experiment
    if experiment.leave_out == "none" or isinstance(experiment.exposures, tuple):
        data.keeps_unlike_repeats = True  # bracketed exposures differ in their noise
        return []
    unlike = []
    for group, outliers, spread in compare_repeats(data):
        unlike += outliers
        if spread > NOTICEABLE and data.optics.is_near_field and not experiment.is_scanned:
            reading.notes.append(
                f"{len(group)} frames at one distance are taken as repeats, but differ by far more than "
                "noise; if they show different moments, set series."
            )
    if not unlike:
        return []
    numbers = [kept[place] + 1 for place in sorted(unlike)]
    names = ", ".join(reading.name_of_frame(number - 1) for number in numbers)
    if experiment.is_before_version_3 or experiment.leave_out:
        reading.notes.append(f"Unlike their repeats: {names}. Add them to leave_out to drop them.")
        return []
    reading.notes.append(f'Left out as unlike their repeats: {names}. leave_out = "none" keeps them.')
    if not experiment.series:  # another time point has outliers of its own
        reading.value("leave_out", lambda: tuple(numbers))
    return unlike
