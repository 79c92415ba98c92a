import numpy as np
import pytest

from pkviewer.analysis.zernike import TERMS, aberrations_of, polynomials

Y, X = np.mgrid[-70:60, -90:110] / np.array([50, 80])[:, None, None]
R2 = X**2 + Y**2
IS_OPEN = R2 < 1


def found(phase, removing=0):
    return aberrations_of(np.where(IS_OPEN, phase, np.nan), 1.0 * IS_OPEN, removing)[1]


def test_the_terms_are_orthonormal():
    basis = polynomials(IS_OPEN)[:, IS_OPEN]
    assert np.allclose(basis @ basis.T / IS_OPEN.sum(), np.eye(len(TERMS)), atol=0.015)


def test_terms_that_are_written_out_are_found_under_nolls_numbers():
    written = {
        4: 0.3 * 3**0.5 * (2 * R2 - 1),
        5: -0.2 * 6**0.5 * 2 * X * Y,
        8: 0.1 * 8**0.5 * (3 * R2 - 2) * X,
        11: 0.25 * 5**0.5 * (6 * R2**2 - 6 * R2 + 1),
    }
    expected = np.zeros(len(TERMS))
    expected[np.array(list(written)) - 1] = 0.3, -0.2, 0.1, 0.25
    assert np.allclose(found(sum(written.values())).terms, expected, atol=0.004)


def test_a_quarter_wave_of_defocus_has_rayleighs_strehl_ratio_whatever_the_tilt():
    phase = np.pi / 2 * R2 + 5 * X
    assert found(phase).strehl == pytest.approx(8 / np.pi**2, abs=0.002)
    assert found(phase, removing=4).strehl == pytest.approx(1, abs=1e-4)
