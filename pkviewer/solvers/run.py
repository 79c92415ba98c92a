"""A reconstruction in progress. The window, the terminal, batch and studies all consume it."""

import math
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import fields, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from pkviewer.engine import heap, vectors
from pkviewer.engine.types import Complex, T
from pkviewer.errors import InputError
from pkviewer.optics import validation
from pkviewer.optics.bad_frames import screen
from pkviewer.optics.calibration import carried_over
from pkviewer.optics.equations import Equations
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.scans.model import ScanModel
from pkviewer.optics.true_error import error_meter
from pkviewer.optics.uniqueness import is_determined
from pkviewer.solvers import eta
from pkviewer.solvers.channel_run import ChannelRun
from pkviewer.solvers.memory_estimate import require_room_to_solve
from pkviewer.solvers.method_table import METHODS
from pkviewer.solvers.policy import is_scan
from pkviewer.solvers.priors.constraints import constraint_of
from pkviewer.solvers.result import Result
from pkviewer.solvers.scans import methods as scan_methods
from pkviewer.solvers.scans.start import search
from pkviewer.solvers.settings import SolverSettings
from pkviewer.solvers.stages import Earlier, Judgement, Task
from pkviewer.solvers.status import Status
from pkviewer.solvers.summary import Channel


class Run:
    """Iterate over `steps()`, and take `result()` at the end or at any step before it.

    `start` is an array to begin from. `previous` is a result to continue: its history is carried on, and the
    limit counts the further passes. `setup_error` is as in `Task`.
    """

    def __init__(
        self,
        data: Measurements,
        settings: SolverSettings,
        start: ArrayLike | None = None,
        previous: Result | None = None,
        source: str = "",
        setup_error: float | None = None,
    ) -> None:
        if not isinstance(data, Measurements):
            raise InputError(
                f"Measurements are needed, not {type(data).__name__}; call simulate() on an image."
            )
        self.data, self._is_one_object = screen(data)
        self.settings, self._previous, self._setup_error = settings, previous, setup_error
        self.source = source or (previous.source if previous else "")
        self._start = None if start is None else _checked_start(start, data)
        self.channels: list[ChannelRun] = []
        self._active: ChannelRun | None = None
        self._start_done = 0.0
        self._clock = self._clock_before = previous.seconds if previous else 0.0
        self._preparation, self._may_search = "preparing", True
        if is_scan(data.modality):  # its size was checked when it was made
            scan_methods.check(data, settings)
        else:
            require_room_to_solve(data, settings)

    def steps(self) -> Iterator[bool]:
        """Yields after every block, and True once every channel that is still running has made a pass."""
        yield from self.starting()
        running = {channel: channel.solving() for channel in self.channels}
        while running:
            has_advanced = False
            for channel, solving in list(running.items()):
                for pass_has_ended in self._timed(solving, channel):
                    if pass_has_ended:
                        channel.record(self._clock)
                        has_advanced = True
                        break
                    yield False
                else:
                    del running[channel]
            if has_advanced:
                yield True
        self.channels[0].task.equations.model.release()  # which makes room for the result
        heap.trim(self.channels[0].estimate.x.size)

    def starting(self) -> Iterator[bool]:
        """Only the preparation and the start."""
        if self.channels:
            return
        systems: list[Equations] = []
        is_auto = METHODS[self.settings.method].checks_itself
        making = self.data.equations(on_camera=is_auto)
        for _ in self._timed(_into(systems.extend, making), None):
            yield False
        for _ in self._timed(self._searching(systems), None):
            yield False
        channels: list[ChannelRun] = []
        for _ in self._timed(_into(channels.extend, self._making_channels(systems)), None):
            yield False
        self.channels = channels
        channels[0].seconds += self._clock - self._clock_before
        for index, channel in enumerate(channels):
            for fraction in self._timed(channel.starting(self._given_start(index)), channel):
                self._start_done = (index + fraction) / len(channels)
                yield False
        self._start_done = 1.0

    def _searching(self, systems: list[Equations]) -> Iterator[None]:
        """For a scan that starts afresh: its mask, and the way of its axes, which may replace the data."""
        is_afresh = not (self._previous and self._previous.passes)
        if self.data.scan and is_afresh and systems[0].gain and self._may_search:
            self._preparation = f"finding the {self.data.scan.layout.mask_name}"
            self.data, systems[0] = yield from search(self.data, systems[0], may_turn=self._start is None)

    def status(self) -> Status:
        stage = self._active.stage if self._active else self._preparation
        if self._start_done < 1:
            return eta.starting(stage, self._start_done, self._clock, self._clock - self._clock_before)
        return eta.solving(stage, self.channels, self._clock)

    def estimate(self, aligned: bool = True, step: int = 1) -> Complex:
        """A copy in the user's units, of every step-th pixel.

        The global phase is removed: against the true object, or else so that the estimate is as nearly
        positive as it can be.
        """
        return self._estimate(aligned, step)[0]

    def mask(self) -> Complex | None:
        """A scan's probe or pupil as it stands, like `Result.mask`."""
        if not (self.channels and is_scan(self.data.modality)):
            return None
        model = cast(ScanModel, self.channels[0].estimate.model)
        return model.mask * model.scale

    def _estimate(self, aligned: bool = True, step: int = 1) -> tuple[Complex, list[complex]]:
        thinned = (slice(None, None, step),) * len(self.data.plane_shape)
        shape = (*(math.ceil(side / step) for side in self.data.plane_shape), *self.data.object_shape[2:])
        estimate, phases = np.zeros(shape, np.complex128), []
        for index, channel in enumerate(self.channels):
            x, truth = channel.plane[thinned], _plane_of(self.data.truth, index)
            phases.append(
                _global_phase(channel.task, x, None if truth is None else truth[thinned]) if aligned else 1
            )
            plane = estimate[..., index] if estimate.ndim == 3 else estimate
            np.multiply(x, np.complex128(channel.unit * phases[-1]), out=plane)
        return estimate, phases

    def result(self) -> Result:
        """The run as it stands; one that has not ended is "stopped"."""
        if self._start_done < 1 and (self._previous or not self.channels):
            # Stopped before there was anything to keep. Finishing the quick part gives a whole result.
            twin = Run(self.data, self.settings, self._start_or_zeros(), self._previous, self.source)
            twin._may_search = False
            for _ in twin.starting():
                pass
            return twin.result()
        estimate, phases = self._estimate()
        channels = tuple(channel.summary(phase) for channel, phase in zip(self.channels, phases, strict=True))
        if not self._is_one_object:
            failure: dict[str, Any] = {"verified": False, "estimated_error": None, "suspect": "moments"}
            channels = tuple(replace(channel, **failure) for channel in channels)
        earlier = self._previous.legs if self._previous else ()
        return Result(estimate, channels, self.data, self.settings, self.source, earlier)

    def _start_or_zeros(self) -> Complex:
        if self._previous:
            return self._previous.estimate
        return np.zeros(self.data.object_shape) if self._start is None else self._start

    def _making_channels(self, systems: list[Equations]) -> Generator[None, None, list[ChannelRun]]:
        data, settings, channels = self.data, self.settings, []
        tolerance = METHODS[settings.method].tolerance if settings.tolerance is None else settings.tolerance
        constraint = constraint_of(settings)
        determined = is_determined(data, systems[0], constraint.is_real, constraint.fixes_phase)
        for index, equations in enumerate(systems):
            before = self._previous.channels[index] if self._previous else None
            passes = before.passes if before else 0
            equations = self._with_known_terms(equations, before)
            task = Task(
                equations, settings, tolerance, determined, passes, self._earlier(index), self._setup_error
            )
            name = "RGB"[index] if len(systems) > 1 else "grey"
            noise_level = data.noise_levels[index] if data.noise_levels else 0.0
            channel = ChannelRun(name, task, error_meter(data, index), noise_level)
            if before:
                channel.rows, channel.seconds = before.history.tolist(), before.seconds
            channels.append(channel)
            yield
        return channels

    def _with_known_terms(self, equations: Equations, before: Channel | None) -> Equations:
        """From the run that is continued, or a saved calibration. The paper's methods take only a scan's."""
        is_auto = METHODS[self.settings.method].checks_itself
        if before and before.passes and (is_auto or "mask" in before.parameters):
            return equations.with_parameters(before.parameters)
        if is_auto and self.data.calibration:
            return equations.with_parameters(carried_over(self.data.calibration, 1 / (equations.gain or 1)))
        return equations

    def _earlier(self, index: int) -> Earlier | None:
        previous = self._previous
        if previous is None or self._start is not None or not previous.channels[index].passes:
            return None
        limits = {"max_passes": previous.settings.max_passes, "tolerance": previous.settings.tolerance}
        if previous.settings != SolverSettings.from_dict(self.settings.to_dict() | limits):
            return None
        channel = previous.channels[index]
        judgement = Judgement(**{field.name: getattr(channel, field.name) for field in fields(Judgement)})
        return Earlier(channel.outcome, judgement, channel.prior_weight)

    def _given_start(self, index: int) -> Complex | None:
        if self._start is not None or not (self._previous and self._previous.channels[index].passes):
            return _plane_of(self._start, index)
        surround = self._previous.channels[index].parameters.get("surround")
        if surround is not None and surround.shape == self.channels[index].estimate.x.shape:
            return surround
        return _plane_of(self._previous.estimate, index)

    def _timed(self, work: Iterator[T], channel: ChannelRun | None) -> Iterator[T]:
        """The clock runs only inside the work: not while the caller draws, pauses or computes errors."""
        self._active = channel
        while True:
            began = time.perf_counter()
            try:
                item = next(work)
            except StopIteration:
                return
            finally:
                spent = time.perf_counter() - began
                self._clock += spent
                if channel:
                    channel.seconds += spent
            yield item


def _into(receive: Callable[[T], None], work: Generator[Any, None, T]) -> Iterator[Any]:
    receive((yield from work))


def _global_phase(task: Task, x: Complex, truth: np.ndarray | None) -> complex:
    if task.constraint.fixes_phase:
        return 1
    x = np.ascontiguousarray(x)
    if truth is None:
        phase = vectors.phase_towards_positive(x)
    else:
        phase = vectors.phase_towards(x, np.ascontiguousarray(truth))
    is_real = task.constraint.is_real or task.equations.model.traits.is_real
    return math.copysign(1, phase.real) if is_real else phase


def _plane_of(image: np.ndarray | None, index: int) -> np.ndarray | None:
    return image[..., index] if image is not None and image.ndim == 3 else image


def _checked_start(start: ArrayLike, data: Measurements) -> Complex:
    array = validation.finite(validation.numeric(start, "start"), "start")
    if array.shape not in (data.object_shape, data.plane_shape):
        raise InputError(f"The start has shape {array.shape}, but the object has {data.object_shape}.")
    return array
