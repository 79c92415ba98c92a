import numpy as np
import pytest

from pkviewer.analysis.profiles import line_profile

PLANE = np.add.outer(10 * np.arange(8), np.arange(12))


@pytest.mark.parametrize("factor", [1, 1j, np.array([1, 2, 3])])
def test_a_profile_interpolates_integer_complex_and_colour_pictures(factor):
    distances, values = line_profile(np.multiply.outer(PLANE, factor), (1, 2), (4, 6))
    assert np.allclose(distances, np.arange(6))
    assert np.allclose(values, np.multiply.outer(np.linspace(12, 46, 6), factor))


def test_a_profile_has_no_values_outside_the_picture():
    assert np.array_equal(line_profile(PLANE, (0, 10), (0, 12)).values, [10, 11, np.nan], equal_nan=True)


def test_a_profile_of_no_length_is_one_value():
    assert line_profile(PLANE, (2, 3), (2, 3)).values.tolist() == [23]
