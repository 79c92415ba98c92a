"""A scan's object under the prior."""

import numpy as np

from pkviewer.engine.types import Complex
from pkviewer.optics.operators import Operator
from pkviewer.optics.scans.operator import ScanOperator
from pkviewer.solvers.charts import SmoothChart
from pkviewer.solvers.priors.total_variation import TotalVariation


class ScanChart(SmoothChart):
    """The prior is as strong as the usual dose, and fills in the rim or the frequencies that got none."""

    def __init__(self, operator: Operator, coordinates: Complex, prior_weight: float) -> None:
        assert isinstance(operator, ScanOperator)
        self.operator, self.coordinates, self.prior_weight = operator, coordinates, prior_weight
        self.x, self._is_lit = self.field(coordinates), operator.lit
        dose = operator.coverage().astype(float)
        self._coverage = float(np.sum(dose**2) / np.sum(dose))
        self._prior = TotalVariation(prior_weight, self._coverage, coordinates) if prior_weight else None
        self._by_frequency = None
        if operator.layout.is_spectrum:
            waves = np.meshgrid(
                *(np.fft.fftshift(np.fft.fftfreq(side)) for side in dose.shape), indexing="ij"
            )
            laplacian = sum((2 - 2 * np.cos(2 * np.pi * each) for each in waves), np.zeros(dose.shape))
            from_prior = np.mean(self._prior.curvatures(laplacian), axis=0) if self._prior else self._coverage
            self._by_frequency = (
                1 / (0.6 * operator.coverage(operator.weights) + from_prior + 1e-30)
            ).astype(np.float32)

    def precondition(self, gradient: Complex) -> None:
        if self._by_frequency is None:
            super().precondition(gradient)
        else:
            gradient[:] = self.operator.to_picture(self._by_frequency * self.operator.from_picture(gradient))
