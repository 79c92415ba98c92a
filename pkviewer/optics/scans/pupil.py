"""An objective's pupil, which a fit may only change smoothly.

A bright-field frame's unscattered light passes through one pixel of the pupil. If that pixel could be dimmed
alone, the object's contrast could shrink to match and leave the frames the same.
"""

import numpy as np

from pkviewer.engine.types import Complex, Real
from pkviewer.optics.part import power, step_within
from pkviewer.optics.scans.window import REACH

# A real pupil's edge is soft, and is not quite where the objective's label says. Each ring between these
# fractions of the NA has an amplitude of its own.
_EDGE_RINGS = np.linspace(0.8, 1.15, 15)
_PHASE_DEGREE = 6
# An odd term of the amplitude could trade places with the LEDs' brightness.
_AMPLITUDE_DEGREES = (2, 4)


class Pupil:
    """The geometry of a centred pupil. `reach` is where it may pass light, and `box` holds that."""

    def __init__(self, radii: Real, defocus_rates: Real) -> None:
        """Both are given for each pixel; the radii as fractions of the NA."""
        shape = radii.shape
        self.reach = radii < _EDGE_RINGS[-1]
        places = np.nonzero(self.reach)
        self.box = tuple(
            slice(max(at.min() - REACH, 0), min(at.max() + REACH + 1, side))
            for at, side in zip(places, shape, strict=True)
        )
        self._radii, self._rates = radii[self.reach], defocus_rates
        self._places = [
            (at - side // 2) / (np.ptp(at) / 2 or 1) for at, side in zip(places, shape, strict=True)
        ]
        self._bases: tuple[Real, Real, Real] | None = None

    def curvatures(self, window: Complex) -> Real:
        """One frame's, in the box: for each pixel's amplitude, and for its phase."""
        light = power(window) * self.reach[self.box]
        # The brightest pixel's phase shows only against the light of all the others.
        return np.array([light, np.minimum(light, light.sum() - light.max())])

    def smooth_step(self, mask: Complex, gradient: Complex, curvatures: Real) -> Complex:
        """Newton's step among polynomials of the phase and of the amplitude, and the rings at the edge."""
        polynomials, falloff, rings = self._bases = self._bases or self._make_bases()
        values, step = mask[0][self.reach], np.zeros_like(gradient)
        sizes, inside = np.abs(values)[:, None], self.reach[self.box]
        # Where no light passes yet, the phase is that of the defocus.
        angles = (
            np.angle(values) if values.all() else np.where(values, np.angle(values), self._fitted_phase(mask))
        )
        phase = np.exp(1j * angles)
        along = gradient[0][self.reach] * phase.conj()
        radial = step_within(np.hstack([sizes * falloff, rings]), along.real, curvatures[0][inside])
        angular = step_within(sizes * polynomials, along.imag, curvatures[1][inside])
        step[0][self.reach] = phase * (radial + 1j * angular)
        return step

    def _make_bases(self) -> tuple[Real, Real, Real]:
        """Without a piston or a tilt, which would only scale or shift the object."""
        down, across = self._places
        orders = [(i, total - i) for total in range(2, _PHASE_DEGREE + 1) for i in range(total + 1)]
        polynomials = np.transpose([down**i * across**j for i, j in orders])
        rings = np.digitize(self._radii, _EDGE_RINGS)[:, None] == np.arange(1, len(_EDGE_RINGS))
        return polynomials, polynomials[:, np.isin(np.sum(orders, axis=1), _AMPLITUDE_DEGREES)], rings

    def _fitted_phase(self, mask: Complex) -> Real:
        phase = self.defocus(mask) * self._rates[self.reach]
        return phase + np.angle(np.sum(mask[0][self.reach] * np.exp(-1j * phase)))

    def defocus(self, mask: Complex) -> float:
        """By least squares on the phase's steps between neighbours, which need no unwrapping."""
        along = squares = 0.0
        for axis in (0, 1):
            steps = np.roll(mask[0], -1, axis) * mask[0].conj()
            expected, weights = np.roll(self._rates, -1, axis) - self._rates, np.abs(steps)
            expected -= np.sum(weights * expected) / (weights.sum() or 1)  # a ramp only shifts the object
            along += np.sum(weights * expected * np.angle(steps))
            squares += np.sum(weights * expected**2)
        return float(along / (squares or 1))

    def refocused(self, mask: Complex, defocus: float) -> Complex:
        """The same aberrations, at this defocus."""
        return mask * np.exp(1j * (defocus - self.defocus(mask)) * self._rates)
