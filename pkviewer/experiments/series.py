"""A time series: one setup, and the frames of each time point, which are read when they are needed."""

import contextlib
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, overload

from pkviewer.engine.types import complete
from pkviewer.errors import InputError
from pkviewer.experiments.document import read_experiment
from pkviewer.experiments.preparation import Prepared, preparing
from pkviewer.experiments.references import ArrayCache
from pkviewer.experiments.settings import Experiment
from pkviewer.experiments.time_points import TimePoints, declared_interval
from pkviewer.optics.measurements import Measurements

_MOST_TRIED = 10


class TimeSeries(Sequence[Measurements]):
    """Each time point's `Measurements`."""

    def __init__(self, experiment: Experiment) -> None:
        if experiment.series is None or experiment.frames is None:
            raise InputError(
                'This experiment is not a time series; name its frames, and add series = "frames".'
            )
        self.time_points, self._cache = TimePoints(experiment), ArrayCache()

    @cached_property
    def interval(self) -> float | None:
        """The seconds between two points, as the experiment states them or else as the stack does."""
        if stated := self.time_points.experiment.interval:
            return stated
        with contextlib.suppress(InputError):  # that point will say what is wrong
            return declared_interval(self.time_points.frames(0))
        return None

    def __len__(self) -> int:
        return len(self.time_points.points)

    @overload
    def __getitem__(self, index: int) -> Measurements: ...
    @overload
    def __getitem__(self, index: slice) -> list[Measurements]: ...
    def __getitem__(self, index: int | slice) -> Measurements | list[Measurements]:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return [self[each] for each in chosen]
        usual, first = self._first
        if (shape := self._stored_shape(chosen)) != usual:
            raise InputError(
                f"This time point has the shape {shape}, but the first has {usual}; check its files."
            )
        # Only a frame that saturates shows where the camera does.
        guesses = dict(each for each in first.guesses.items() if each != ("saturation", "none"))
        prepared = self._prepared(chosen, guesses)
        prepared.measurements.notes = replace(first, notes=prepared.notes).notes_with_guesses
        return prepared.measurements

    def __repr__(self) -> str:
        return f"<TimeSeries of {len(self):,} points>"

    @cached_property
    def _first(self) -> tuple[object, Prepared]:
        """The first point that can be read, with its shape. What is guessed for it holds for all."""
        errors = []
        for index in range(min(len(self), _MOST_TRIED)):
            try:
                return self._stored_shape(index), self._prepared(index, {})
            except InputError as error:
                errors.append(error)
        raise errors[0]

    def _stored_shape(self, index: int) -> object:
        header = self.time_points.frames(index).header()
        return header and header.shape

    def _prepared(self, index: int, guesses: dict[str, Any]) -> Prepared:
        experiment = replace(self.time_points.experiment, **guesses)
        return complete(preparing(experiment, self._cache, self.time_points.references(index)))


def load_series(path: str | os.PathLike[str], **keys: Any) -> TimeSeries:
    """The time points of an experiment file that has the key `series`, as a lazy sequence of Measurements.

    `keys` add to the file's own, or replace them. A point that cannot be read raises InputError when it is
    asked for, and the others can still be used.
    """
    return TimeSeries(read_experiment(path, **keys))
