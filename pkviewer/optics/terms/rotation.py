"""The term `rotation`: the camera's, in radians, by which the picture turns from rows towards columns."""

from functools import cached_property

import numpy as np

from pkviewer.engine import kernels, spline_kernels, whole_fft
from pkviewer.engine.types import Complex, Real
from pkviewer.optics.model import ParameterGradients
from pkviewer.optics.part import Part
from pkviewer.optics.setup import Setup
from pkviewer.optics.terms.definition import Definition, has_modulator, masks_differ


class Rotation(Part):
    """About the middle of the frame, or in the far field about zero frequency.

    Speckle fills the whole band, so the field first goes on a grid twice as fine, for the splines.
    """

    def __init__(self, setup: Setup) -> None:
        self._angle = np.zeros(())
        self.parameters = {"rotation": self._angle}
        # The far field's detector layout is transposed, which reverses a rotation.
        shape, self._sign = setup.grid.detector_shape[1:], -1 if setup.grid.is_transposed else 1
        if setup.optics.is_near_field:
            self._origin, carriers = np.subtract(shape, 1.0), [0, 0]
            self._places = [np.arange(side) - (side - 1) / 2 for side in shape]
        else:  # the pattern is smoothest as that of an object about the origin
            self._origin, carriers = np.zeros(2), [(side - 1) // 2 for side in setup.object_shape[::-1]]
            self._places = [np.fft.fftfreq(side, 1 / side) for side in shape]
        sides = zip(carriers, shape, strict=True)
        self._waves = [(np.arange(side) + carrier + side // 2) % side - side // 2 for carrier, side in sides]

    def forward(self, frame: int, field: Complex) -> Complex:
        self._arrived = field
        if not self._angle:
            return field
        fine = np.zeros([2 * side for side in field.shape], field.dtype)
        fine[np.ix_(*self._waves)] = whole_fft.transform(field) * self._sharpening
        turned, self._rates = np.empty_like(field), np.empty_like(field)
        self._resample(whole_fft.transform(fine, inverse=True), turned, is_adjoint=False)
        return turned

    def adjoint(self, returned: Complex) -> Complex:
        if not self._angle:
            return returned
        fine = np.zeros([2 * side for side in returned.shape], returned.dtype)
        self._resample(fine, np.ascontiguousarray(returned), is_adjoint=True)
        return whole_fft.transform(
            whole_fft.transform(fine)[np.ix_(*self._waves)] * self._sharpening, inverse=True
        )

    def add_gradients(self, returned: Complex, gradients: ParameterGradients) -> None:
        if self._angle:
            rates = self._rates
        else:
            rates = self._along(0, self._places[1])
            rates -= self._along(1, self._places[0][:, None])
        gradients.values["rotation"] += self._sign * kernels.inner(rates, returned).real
        if gradients.curvature is not None:
            gradients.add_curvature("rotation", kernels.inner(rates, rates).real)

    def _along(self, axis: int, lever: Real) -> Complex:
        """The unturned field's derivative along an axis, times a lever."""
        waves = np.expand_dims(self._waves[axis], 1 - axis)
        spectrum = whole_fft.transform(self._arrived, (axis,))
        spectrum *= (2j * np.pi * waves / waves.size).astype(spectrum.dtype)
        derivative = whole_fft.transform(spectrum, (axis,), inverse=True, may_overwrite=True)
        derivative *= lever.astype(derivative.real.dtype)
        return derivative

    def _resample(self, fine: Complex, values: Complex, is_adjoint: bool) -> None:
        rows, columns = self._places
        spline_kernels.resample(
            fine,
            rows,
            columns,
            self._origin,
            self._sign * float(self._angle),
            values,
            self._rates,
            is_adjoint,
        )

    @cached_property
    def _sharpening(self) -> Real:
        """Undoes the splines' blur, and the factor that the finer transform loses."""
        down, across = (np.sinc(waves / (2 * len(waves))) ** -4 for waves in self._waves)
        return (2 * down[:, None] * across).astype(np.float32)


# Without masks, a rotation only turns the object.
DEFINITION = Definition(
    "camera",
    lambda value, data: f"the camera is turned by {np.degrees(value):.2f}°",
    lambda setup, terms, gain: Rotation(setup),
    lambda setup, traits: traits.is_image and has_modulator(setup, traits),
    masks_differ,
)
