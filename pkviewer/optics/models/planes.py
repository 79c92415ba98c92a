"""Planes with their calibration terms, on fused strips. A pass over L planes takes 2L + 2 transforms."""

import copy
import math
from collections.abc import Callable, Collection, Iterable
from typing import Any, cast

import numpy as np

from pkviewer.engine import kernels
from pkviewer.engine.round_trip import Convolution, RoundTrip
from pkviewer.engine.types import Complex, Work, complete
from pkviewer.optics.model import Detect, Model, ParameterGradients
from pkviewer.optics.models.chain import chain_of
from pkviewer.optics.models.composed import ComposedModel
from pkviewer.optics.part import PhaseScreen, power


class PlanesModel(ComposedModel):
    """The terms in the spectrum become part of each transfer function. The camera's act on each strip."""

    def __init__(
        self,
        nominal: Model,
        terms: Collection[str],
        gain: float,
        round_trip: Callable[[np.dtype[Any]], RoundTrip],
    ) -> None:
        assert nominal.setup is not None
        self._round_trip = round_trip
        super().__init__(nominal, chain_of(nominal.setup, nominal.scale, terms, gain))
        self._screens = [part for part in self._parts if isinstance(part, PhaseScreen)]
        self._camera = [part for part in self._parts if part.parameters and part not in self._screens]
        self._transfers: dict[int, Complex] = {}
        self._transfers_are_for: object = None

    def forward_adjoint(
        self,
        frame: int,
        x: Complex | None,
        detect: Detect,
        out: Complex | None,
        gradients: ParameterGradients | None = None,
    ) -> list[Any]:
        if x is None:
            return super().forward_adjoint(frame, x, detect, out, gradients)
        return complete(self.forward_adjoint_all([frame], x, lambda frame: detect, out, gradients))

    def forward_adjoint_all(
        self,
        frames: Iterable[int],
        x: Complex,
        detector_of: Callable[[int], Detect],
        out: Complex | None,
        gradients: ParameterGradients | None = None,
    ) -> Work[list[Any]]:
        trip = cast(Convolution, self._round_trip(x.dtype))
        spectrum, total = np.empty(x.shape[::-1], x.dtype), np.zeros(x.shape[::-1], x.dtype)
        trip.to_spectrum(x, spectrum)
        wanted = gradients or ParameterGradients({})
        screens = [part for part in self._screens if wanted.values.keys() & part.parameters.keys()]
        on_phase = np.empty(spectrum.shape, x.real.dtype) if screens else None
        light = power(spectrum).T / x.size if screens and wanted.curvature is not None else None

        def returned(columns: slice, lines: Complex) -> None:
            kernels.add_scaled(1.0, lines, total[columns])
            if on_phase is not None:
                kernels.multiply(lines, spectrum[columns], True)
                on_phase[columns] = lines.imag

        results = []
        for frame in frames:
            is_blank = frame in self.setup.blank_frames
            own = ParameterGradients({}) if is_blank else wanted
            detect = self._through_camera(frame, detector_of(frame), own)
            transfer = self._transfer(frame, trip, x.dtype)
            for result, of_strip in trip.detect_spectrum(
                spectrum, transfer, detect, None if out is None else returned
            ):
                results.append(result)
                own.add(of_strip)
            if on_phase is not None and not is_blank:
                for part in screens:
                    part.add_gradients_from(frame, on_phase.T, light, wanted)
            yield
        if out is not None:
            trip.add_from_spectrum(total, out)
        return results

    def _transfer(self, frame: int, trip: Convolution, dtype: np.dtype[Any]) -> Complex:
        state = dtype, [value.tobytes() for part in self._screens for value in part.parameters.values()]
        if state != self._transfers_are_for:
            self._transfers, self._transfers_are_for = {}, state
        if frame not in self._transfers:
            transfer = trip.transfer_of(frame)
            factors = [each for part in self._screens if (each := part.factor(frame, dtype)) is not None]
            if factors:
                transfer, nominal = np.empty_like(transfer), transfer
                kernels.gather_columns(math.prod(factors[1:], start=factors[0]), 0, transfer)
                kernels.multiply(transfer, nominal, False)
            self._transfers[frame] = transfer
        return self._transfers[frame]

    def _through_camera(self, frame: int, detect: Detect, wanted: ParameterGradients) -> Detect:
        """Threads share the strips, so each has its own copies of the parts, and its own gradients."""

        def at_strip(rows: slice, lines: Complex) -> tuple[Any, ParameterGradients]:
            parts, field = [copy.copy(part) for part in self._camera], lines
            own = wanted.zeros_for(name for part in parts for name in part.parameters)
            if not parts:
                return detect(rows, lines), own
            for part in parts:
                field = part.forward(frame, field)
            result = detect(rows, field := field.copy())
            for part in reversed(parts):
                if own.values.keys() & part.parameters.keys():
                    part.add_gradients(field, own)
                field = part.adjoint(field)
            lines[:] = field
            return result, own

        return at_strip
