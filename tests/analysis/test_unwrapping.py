import numpy as np
import pytest

from pkviewer.analysis.unwrapping import unwrap_phase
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


@pytest.mark.parametrize("field", [np.zeros((4, 5)), np.ones((1, 1)), np.ones((1, 7)), np.eye(3)])
def test_black_and_tiny_fields_have_no_phase(field):
    assert not unwrap_phase(field).any()


def test_wrong_shapes_are_named():
    with pytest.raises(InputError, match="one channel"):
        unwrap_phase(np.ones((4, 4, 3)))
    with pytest.raises(InputError, match=r"\(3, 3\).*\(4, 4\)"):
        unwrap_phase(np.ones((4, 4)), np.ones((3, 3), bool))
