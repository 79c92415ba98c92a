"""The prior, at small sizes. tests/benchmarks/prior.py measures the same at full size."""

import numpy as np
import pytest

import pkviewer as pk
from pkviewer.engine.round_trip import Convolution
from pkviewer.solvers.priors import total_variation
from pkviewer.solvers.priors.constraints import CONSTRAINTS
from pkviewer.solvers.priors.debiased import Debiased
from pkviewer.solvers.priors.positive_phase import PositivePhase
from pkviewer.solvers.priors.total_variation import TotalVariation
from tests import faulty_benches as benches
from tests import reference as ref

SMOOTH = benches.specimen(64, 0, 0.7, 6)


def blind(x, *arguments, **settings):
    data = pk.simulate(x, *arguments, **settings)
    return pk.Measurements(data.intensities, data.masks, optics=data.optics)


def phase_correlation(estimate, x):
    return np.corrcoef([np.angle(each / each.mean())[8:-8, 8:-8].ravel() for each in (estimate, x)])[0, 1]


def test_the_penalty_and_its_gradient_are_those_of_the_formula():
    def plainly(q):
        q = np.pad(q, 1, mode="edge")
        here = q[1:-1, 1:-1]
        down, across = q[2:, 1:-1] - here, q[1:-1, 2:] - here
        bends = [
            down + q[:-2, 1:-1] - here,
            across + q[1:-1, :-2] - here,
            2**0.5 * (q[2:, 2:] - here - down - across),
        ]
        sizes = [
            np.sqrt(sum(abs(each) ** 2 for each in parts) + 0.07**2) for parts in ([down, across], bends)
        ]
        return 2 * 0.1 * 3 * np.sum(0.4 * sizes[0] + 0.6 * sizes[1])

    rng = np.random.default_rng(0)
    x, direction = ref.gaussian(rng, (2, 7, 9))
    prior, gradient = TotalVariation(0.1, 3, (1 + 1j) * x.real), np.zeros_like(x)
    assert prior.add_gradient(x, gradient) == pytest.approx(plainly(x))
    slope = (plainly(x + 1e-6 * direction) - plainly(x - 1e-6 * direction)) / 2e-6
    assert 2 * np.vdot(gradient, direction).real == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize(
    ("patterns", "photons", "bound", "words"),
    [
        (1, None, 0.03, "approximately"),
        (2, None, 0.012, "approximately"),
        (8, 1, 0.11, "down to the noise"),
        (8, 10, 0.06, "down to the noise"),
    ],
)
def test_a_prior_stands_in_for_patterns_or_light_and_says_so(patterns, photons, bound, words):
    result = pk.reconstruct(blind(SMOOTH, patterns, photons=photons))
    error = ref.error(result.estimate, SMOOTH)
    assert error < bound and error / 2 < result.estimated_error < 2 * error
    assert result.verdict == f"recovered {words}" and result.success and result.prior_weight > 0
    assert "error about" in result.message and "with total-variation regularisation" in result.message


@pytest.mark.parametrize(
    "settings", [{"patterns": 8, "photons": 10}, {"patterns": 3}, {"patterns": 1}], ids=str
)
def test_a_rough_object_gets_no_prior(settings):
    result = pk.reconstruct(blind(ref.gaussian(np.random.default_rng(0), (48, 48)), **settings))
    assert result.prior_weight == 0 and ("prior" not in result.history.stage or settings["patterns"] == 1)
    assert result.verified == (settings["patterns"] > 1)


def test_the_prior_can_be_refused_demanded_or_weighed():
    dim, bright = blind(SMOOTH, 8, photons=10), blind(SMOOTH, 8, photons=1e4)
    unbiased = pk.reconstruct(dim, prior="none")
    assert unbiased.prior_weight == 0 and 0.11 < ref.error(unbiased.estimate, SMOOTH) < 0.15
    assert pk.reconstruct(bright).prior_weight == 0 < pk.reconstruct(bright, prior="tv").prior_weight
    assert pk.reconstruct(bright, prior_weight=0.03).prior_weight == 0.03


def test_planes_cut_from_a_wider_field_are_recovered_with_or_without_padding():
    data, x = benches.planes(benches.beads(160, 0), 80)
    result = pk.reconstruct(data)
    error = ref.error(result.estimate, x)
    assert result.verdict == "recovered down to the noise" and error < 0.04
    assert error / 3 < result.estimated_error < 3 * error
    assert np.std(result.predicted - data.intensities) < 1.05 / 2000**0.5
    padded = pk.NearField(data.optics.wavelength, data.optics.pixel, data.optics.distances, padding=24)
    assert ref.error(pk.reconstruct(pk.Measurements(data.intensities, optics=padded)).estimate, x) < 0.04


@pytest.mark.parametrize("constraint", ["none", "absorbing"])
def test_one_hologram_is_reconstructed_but_not_checked(constraint):
    data, x = benches.planes(benches.beads(160, 0), 80, frames=1)
    result = pk.reconstruct(data, constraint=constraint)
    assert (result.verdict, result.verified, result.success) == ("fits the data; not checked", None, True)
    assert result.estimated_error is None and phase_correlation(result.estimate, x) > 0.7
    assert pk.reconstruct(data, prior="none").verified is False


def test_absorbing_cuts_only_what_is_brighter_than_the_background():
    x = 3 * benches.beads(64, 0)
    spiked = x.copy()
    spiked[5, 5] *= 1.5
    for each in (kept := x.copy(), spiked):
        CONSTRAINTS["absorbing"].project(each)
    assert (
        np.allclose(kept, x)
        and abs(spiked[5, 5]) < 3.2
        and np.angle(spiked[5, 5] / x[5, 5]) == pytest.approx(0)
    )
    assert pk.reconstruct(blind(x, 4), constraint="absorbing").verdict == "recovered"


def test_the_dark_margins_of_an_oversampled_grid_do_not_widen_the_tiles():
    x = np.full((32, 32), 0.3 + 0j)
    x[4:8, 4:8] = 1
    CONSTRAINTS["absorbing"].project(grid := np.pad(x, 16))
    assert np.allclose(grid[16:-16, 16:-16], x)


@pytest.mark.parametrize("shape", [(7, 9), (6, 8), (1, 5)])
def test_the_preconditioner_filters_each_part_by_its_own_factors(shape):
    rng = np.random.default_rng(0)
    x = ref.gaussian(rng, shape).astype(np.complex64)
    quarters = rng.random((2, shape[1] // 2 + 1, shape[0] // 2 + 1), np.float32)
    folded = np.ix_(*(np.minimum(np.arange(side), side - np.arange(side)) for side in shape))
    real, imaginary = (
        np.fft.ifft2(np.fft.fft2(part) * factors.T[folded]).real
        for part, factors in zip((x.real, x.imag), quarters, strict=True)
    )
    Convolution(shape, x.dtype, None).filter_parts(x, *quarters)
    assert np.allclose(x, real + 1j * imaginary, atol=1e-5)


@pytest.mark.parametrize("kind", ["bands", "positive", "debiased"])
def test_every_prior_has_the_gradient_of_its_penalty(kind, monkeypatch):
    monkeypatch.setattr(total_variation, "_PIXELS_IN_A_BAND", 20)
    x, direction = ref.gaussian(np.random.default_rng(0), (2, 11, 9))
    prior = (PositivePhase if kind == "positive" else TotalVariation)(
        0.1, 3, x, total_variation.USUAL_VARIANT
    )
    if kind == "debiased":
        prior = Debiased(prior, x + direction)
    gradient = np.zeros_like(x)
    prior.add_gradient(x, gradient)
    above, below = (prior.add_gradient(x + step * direction, 0 * x) for step in (1e-6, -1e-6))
    assert 2 * np.vdot(gradient, direction).real == pytest.approx((above - below) / 2e-6, rel=1e-5)


def test_absorbing_takes_the_vector_of_a_matrix():
    x = np.ones(64, complex)
    x[5] = 3
    CONSTRAINTS["absorbing"].project(x)
    assert abs(x[5]) < 1.4 and np.allclose(np.delete(x, 5), 1)
