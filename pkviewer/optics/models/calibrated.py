"""Masks and planes with their terms: parts on the object, a round trip on strips, parts at the detector."""

from collections.abc import Callable, Collection, Iterable
from typing import Any, cast

import numpy as np

from pkviewer.engine import kernels
from pkviewer.engine.round_trip import Convolution, RoundTrip
from pkviewer.engine.types import Complex, Real, Work
from pkviewer.optics.model import Detect, Model, ParameterGradients
from pkviewer.optics.models.chain import mask_part, parts_at
from pkviewer.optics.models.composed import ComposedModel
from pkviewer.optics.part import Chain, power
from pkviewer.optics.phase_screen import PhaseRates, PhaseScreen

RoundTrips = Callable[[np.dtype[Any], int], RoundTrip]
"""The nominal model's, for a precision and a thread's slot."""

# Threads share the strips of larger planes, which takes less memory than a frame each.
_LARGEST_FOR_A_THREAD = 2**19


class _CalibratedModel(ComposedModel):
    def __init__(self, nominal: Model, terms: Collection[str], gain: float, trips: RoundTrips) -> None:
        setup, self._trips = nominal.setup, trips
        assert setup is not None
        masks = [] if setup.light_fills_margins else [mask_part(setup, nominal.scale, terms)]
        screens, at_detector = (
            parts_at("spectrum", setup, terms, gain),
            parts_at("camera", setup, terms, gain),
        )
        super().__init__(nominal, Chain(masks), Chain(screens), Chain(at_detector))

    def _detect(
        self, trip: RoundTrip, frame: int, detect: Detect, out: Complex | None, gradients: ParameterGradients
    ) -> list[Any]:
        """Through the parts at the detector. The fields are on their way there, and return for `out`."""
        _, _, camera = self._chains
        if not camera.parts:
            return trip.at_detector(detect, arriving=True, departing=out is not None)
        if not all(part.is_pointwise for part in camera.parts):
            fields = np.empty(self.grid.detector_shape[1:], trip.dtype)
            trip.at_detector(fields.__setitem__, arriving=True, departing=False)
            result = camera.before(detect, frame, gradients, out is not None)(slice(0, len(fields)), fields)
            if out is not None:
                trip.at_detector(lambda span, lines: np.copyto(lines, fields[span]), False, True)
            return [result]

        def at_strip(span: slice, lines: Complex) -> tuple[Any, ParameterGradients]:
            """Threads may share the strips, so each has its own parts and sums."""
            own = gradients.zeros_for(camera.parameters)
            return camera.twin().before(detect, frame, own, out is not None)(span, lines), own

        strips = trip.at_detector(at_strip, arriving=True, departing=out is not None)
        for _, own in strips:
            gradients.add(own)
        return [result for result, _ in strips]


class FarFieldModel(_CalibratedModel):
    def _frame(
        self, frame: int, x: Complex, detect: Detect, out: Complex | None, gradients: ParameterGradients
    ) -> list[Any]:
        (masks, screens, _), trip = self._chains, self._trips(x.dtype, self._slot)
        field = screens.forward(frame, masks.forward(frame, x))
        trip.depart(lambda rows, lines: kernels.scaled(trip.scale, field[rows], lines))
        results = self._detect(trip, frame, detect, out, gradients)
        if out is not None:
            returned = np.empty_like(field)
            trip.arrive(lambda rows, lines: kernels.scaled(trip.scale, lines, returned[rows]))
            masks.adjoint(screens.adjoint(returned, gradients), gradients, out)
        return results


class NearFieldModel(_CalibratedModel):
    """The phase screens become part of each frame's transfer function."""

    def _frame(
        self, frame: int, x: Complex, detect: Detect, out: Complex | None, gradients: ParameterGradients
    ) -> list[Any]:
        (masks, _, _), trip = self._chains, self._convolution(x.dtype)
        spectrum = trip.to_spectrum(masks.forward(frame, x))
        total = None if out is None else np.zeros_like(spectrum)
        results = self._from_spectrum(frame, spectrum, detect, total, gradients)
        if total is not None:
            trip.add_from_spectrum(total, returned := np.zeros_like(x))
            masks.adjoint(returned, gradients, out)
        return results

    def _from_spectrum(
        self,
        frame: int,
        spectrum: Complex,
        detect: Detect,
        out: Complex | None,
        gradients: ParameterGradients,
    ) -> list[Any]:
        """`forward_adjoint` between the object's spectrum and the detector."""
        screens, trip = cast(list[PhaseScreen], self._chains[1].parts), self._convolution(spectrum.dtype)
        rates = PhaseRates.of(self.setup, spectrum.dtype)
        coefficients = sum((screen.coefficients(frame) for screen in screens), np.zeros(3))
        transfer = rates.turned(trip.transfer_of(frame), coefficients)
        trip.depart_from_spectrum(spectrum, transfer)
        results = self._detect(trip, frame, detect, out, gradients)
        if out is None:
            return results
        fitted = [screen for screen in screens if gradients.values.keys() & screen.parameters.keys()]

        def arrive(span: slice, lines: Complex) -> Real | None:
            if not fitted:
                kernels.add_product(lines, transfer[span], out[span])
                return None
            kernels.multiply(lines, transfer[span], True)
            kernels.add_scaled(1.0, lines, out[span])
            return rates.gradient(spectrum[span], lines, span)

        strips, curvatures = trip.arrive_at_spectrum(arrive), None
        if fitted and gradients.curvature is not None:
            curvatures = rates.curvatures(power(spectrum)) / spectrum.size
        for screen in fitted:
            screen.add_gradients_from(frame, np.sum(strips, axis=0), curvatures, gradients)
        return results

    def _convolution(self, dtype: np.dtype[Any]) -> Convolution:
        return cast(Convolution, self._trips(dtype, self._slot))


class PlanesModel(NearFieldModel):
    """With no masks, frames share the object's spectrum: a pass over L planes takes 2L + 2 transforms."""

    def forward_adjoint_all(
        self,
        frames: Iterable[int],
        x: Complex,
        detector_of: Callable[[int], Detect],
        out: Complex | None,
        gradients: ParameterGradients | None = None,
    ) -> Work[list[Any]]:
        trip = self._convolution(x.dtype)
        spectrum = trip.to_spectrum(x)
        total = None if out is None else np.zeros_like(spectrum)
        results = yield from self._side_by_side(
            PlanesModel._from_spectrum, frames, spectrum, detector_of, total, gradients, _LARGEST_FOR_A_THREAD
        )
        if out is not None and total is not None:
            trip.add_from_spectrum(total, out)
        return results
