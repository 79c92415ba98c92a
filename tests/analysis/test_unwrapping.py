import numpy as np
import pytest

from pkviewer.analysis.unwrapping import remove_ramp, unwrap_phase
from pkviewer.errors import InputError

Y, X = np.mgrid[-40:41, -48:48]
RADIUS = np.hypot(Y, X)
HILL = 30 * np.exp(-((RADIUS / 25) ** 2)) + 0.4 * X


def noise(level):
    return level * np.random.default_rng(0).normal(size=(*X.shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("amplitude", [1, 1e-200, 1e200, np.exp(-((RADIUS / 10) ** 2))])
def test_many_turns_are_unwrapped_exactly_at_any_amplitude(amplitude):
    assert np.ptp(unwrap_phase(amplitude * np.exp(1j * HILL)) - HILL) < 1e-12


def test_unwrapping_goes_round_a_dark_noisy_wall():
    bright = ~((abs(X) < 8) & (Y < 30))
    field = bright * np.exp(1j * HILL) + noise(0.15)
    phase = unwrap_phase(field)
    assert np.ptp((phase - HILL)[bright]) < 1.5
    assert np.allclose(np.exp(1j * phase), field / abs(field))


def test_unknown_pixels_are_ignored_and_each_island_is_unwrapped():
    islands = [(RADIUS > 10) & (RADIUS < 22), RADIUS > 26]
    known = islands[0] | islands[1]
    field = np.where(known, np.exp(1j * HILL), noise(100))
    field[40, 48] = np.nan
    phase = unwrap_phase(field, known)
    assert not phase[~known].any()
    assert all(np.ptp((phase - HILL)[island]) < 1e-12 for island in islands)


def test_the_background_keeps_its_phase_even_with_an_object_in_the_corner():
    bump = 12 * np.exp(-((X + 48) ** 2 + (Y + 40) ** 2) / 200)
    assert np.allclose(unwrap_phase(np.exp(1j * bump)), bump)


@pytest.mark.parametrize("slopes", [(0, 0), (0.003, -0.011), (2.9, -1.234), (-np.pi, 0.5)])
def test_any_ramp_is_removed_to_a_small_part_of_a_turn(slopes):
    amplitude = (RADIUS < 30) * (2 + np.sin(X))
    field = amplitude * np.exp(1j * (slopes[0] * Y + slopes[1] * X + 2))
    assert abs(remove_ramp(field) - amplitude).max() < 1e-5


def test_a_specimens_background_becomes_flat():
    specimen = np.hypot(Y - 5, X - 10) < 14
    field = np.exp(1j * (0.7 * X - 0.2 * Y + specimen * np.random.default_rng(0).uniform(-3, 3, X.shape)))
    assert abs(np.angle(remove_ramp(field))[~specimen]).max() < 0.03


def test_a_curved_wavefront_keeps_its_curvature_and_loses_its_tilt():
    pupil = (RADIUS < 35) * np.exp(0.02j * RADIUS**2)
    flat = remove_ramp(pupil * np.exp(1j * (0.3 * X - 0.5 * Y)))
    assert abs(np.vdot(flat, pupil)) == pytest.approx(np.vdot(pupil, pupil).real)


@pytest.mark.parametrize("field", [np.zeros((4, 5)), np.ones((1, 1)), np.ones((1, 7)), np.eye(3)])
def test_black_and_tiny_fields_have_no_phase(field):
    assert not unwrap_phase(field).any()
    assert np.allclose(remove_ramp(field), field, atol=1e-5)


def test_wrong_shapes_are_named():
    with pytest.raises(InputError, match="one channel"):
        remove_ramp(np.ones((4, 4, 3)))
    with pytest.raises(InputError, match=r"\(3, 3\).*\(4, 4\)"):
        unwrap_phase(np.ones((4, 4)), np.ones((3, 3), bool))
