"""What a reconstruction gives back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pkviewer.engine.types import Complex, Flags, Real
from pkviewer.optics.measurements import Measurements
from pkviewer.solvers import messages
from pkviewer.solvers.prediction import predicted_frames
from pkviewer.solvers.settings import SolverSettings
from pkviewer.solvers.summary import Channel, Summary

Leg = tuple[str, int]


@dataclass(frozen=True, eq=False, repr=False)
class Result(Summary):
    """An estimate and how it was reached."""

    estimate: Complex
    channels: tuple[Channel, ...]
    measurements: Measurements
    settings: SolverSettings
    source: str = ""
    """What was reconstructed: a file's or a sample's name."""
    earlier_legs: tuple[Leg, ...] = ()
    """Those of the result that this one continued."""

    @property
    def known(self) -> Flags:
        """False at the pixels that no measured frame's mask lights, where the estimate is 0."""
        return self.measurements.known_with(self.channels[0].parameters)

    @property
    def mask(self) -> Complex | None:
        """A scan's fitted probe or pupil, (modes, H, W)."""
        return self.channels[0].parameters.get("mask")

    @property
    def predicted(self) -> Real:
        """The model's intensities for every frame and pixel, in the shape and the units of the data."""
        data = self.measurements
        predicted = np.empty(data.intensities.shape)
        frames = predicted.reshape(data.frame_count, -1)
        for flat, frame in zip(frames, self.predicted_frames(range(data.frame_count)), strict=True):
            flat[:] = frame.ravel()
        return predicted

    def predicted_frames(self, frames: Sequence[int]) -> Iterator[Real]:
        """Some of `predicted`, a frame at a time."""
        planes = np.moveaxis(self.estimate, 2, 0) if len(self.channels) > 1 else [self.estimate]
        each = [
            predicted_frames(self.measurements, plane, channel.parameters, frames)
            for plane, channel in zip(planes, self.channels, strict=True)
        ]
        return (np.stack(parts, axis=2) if len(parts) > 1 else parts[0] for parts in zip(*each, strict=True))

    @property
    def legs(self) -> tuple[Leg, ...]:
        """Each method that had a part in it, in order, with its passes."""
        legs, own = list(self.earlier_legs), self.passes - sum(passes for _, passes in self.earlier_legs)
        if legs and legs[-1][0] == self.settings.method:
            own += legs.pop()[1]
        return (*legs, (self.settings.method, own))

    @property
    def message(self) -> str:
        """The verdict with its figure, what was assumed or found and, after a failure, what to try."""
        return messages.message(self)

    @property
    def caveat(self) -> str:
        return messages.caveat(self)

    def __repr__(self) -> str:
        error = "" if self.error is None else f", error {self.error:.1e}"
        return f"<Result of {self.settings.method}: {self.verdict}, {self.passes} passes{error}>"
