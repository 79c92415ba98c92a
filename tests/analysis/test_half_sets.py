import numpy as np
import pytest

import pkviewer as pk
from pkviewer.analysis.half_sets import half_set_correlation
from pkviewer.engine.types import complete

X = np.exp(0.2j * np.random.default_rng(0).normal(size=(24, 24)))


@pytest.fixture
def halves(monkeypatch):
    """The frames that are chosen for each half of some measurements."""

    def of(data):
        result, chosen, select = pk.reconstruct(data, max_passes=2), [], data.select
        monkeypatch.setattr(result.measurements, "select", lambda half: chosen.append(half) or select(half))
        complete(half_set_correlation(result))
        return chosen

    return of


def test_each_half_of_evenly_spaced_planes_is_unevenly_spaced(halves):
    data = pk.simulate(X, 8, mask="none", optics=pk.NearField(500e-9, 1e-6, np.arange(8) * 1e-6))
    assert halves(data) == [[0, 3, 5, 6], [1, 2, 4, 7]]


def test_complementary_masks_stay_together_when_a_frame_is_left_out(halves):
    masks = np.random.default_rng(0).integers(2, size=(4, *X.shape)).repeat(2, axis=0)
    masks[1::2] = 1 - masks[1::2]
    data = pk.Measurements(abs(np.fft.fft2(masks * X)) ** 2, masks)
    assert halves(data.leaving_out([2])) == [[0, 1, 6, 7], [3, 4, 5]]


def test_random_masks_reach_past_the_cutoff_and_are_no_pupil():
    for optics in (pk.NearField(500e-9, 200e-9, [1e-6]), pk.FarField()):
        rings = complete(half_set_correlation(pk.reconstruct(pk.simulate(X, 8, optics=optics), max_passes=2)))
        assert (rings.frequencies[-1], rings.cutoff, rings.is_of_pupil) == (0.5, None, False)
