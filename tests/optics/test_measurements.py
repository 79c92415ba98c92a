import numpy as np
import pytest

import pkviewer as pk
from pkviewer.optics.masks import Masks
from tests import reference as ref

Y = np.random.default_rng(0).random((4, 5, 6))
MASKS = ref.octonary(np.random.default_rng(0), Y.shape)


@pytest.mark.parametrize("count", [1, 8, 255, 256, 257])
def test_masks_take_a_byte_a_pixel_up_to_256_values_and_come_back_exactly(count):
    values = ref.gaussian(np.random.default_rng(0), count)[np.arange(600) % count].reshape(2, 15, 20)
    masks = Masks.from_array(values)
    assert masks.values.itemsize == (1 if count <= 256 else 16)
    assert np.array_equal(masks[:], values)
    assert np.array_equal(masks.padded(((1, 2), (0, 3)))[:], np.pad(values, ((0, 0), (1, 2), (0, 3))))


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize("optics", [pk.FarField(), pk.NearField(5e-7, 1e-5, 1e-4)])
@pytest.mark.parametrize(
    "disguise",
    [
        np.asfortranarray,
        read_only,
        np.ndarray.tolist,
        lambda array: array.astype(array.dtype.newbyteorder(">")),
        lambda array: array[..., ::-1].copy()[..., ::-1],
    ],
)
def test_an_arrays_layout_in_memory_does_not_matter(optics, disguise):
    def run(form):
        data = pk.Measurements(form(Y), form(MASKS), form(Y > 0.1), optics, truth=form(MASKS[0]))
        assert np.array_equal(data.intensities, Y) and np.array_equal(data.masks, MASKS)
        return pk.reconstruct(data, "er", start=form(MASKS[1]), max_passes=2).estimate

    assert np.allclose(run(disguise), run(np.copy))


def test_counts_and_binary_masks_are_taken_as_they_are():
    counts, masks = (Y * 65535).astype(np.uint16), Y > 0.5
    data = pk.Measurements(counts, masks)
    assert np.array_equal(data.intensities, counts) and np.array_equal(data.masks, masks)
    assert np.array_equal(data.known, masks.any(axis=0))


def test_nan_and_infinity_join_the_invalid_pixels_without_changing_the_callers_arrays():
    y, valid = Y.copy(), np.ones(Y.shape[1:], bool)
    y[0, 1, 2], y[3, 0, 0], valid[4, 5] = np.nan, -np.inf, False
    data = pk.Measurements(y, MASKS, valid)
    assert np.array_equal(data.valid, np.isfinite(y) & valid)
    assert np.isnan(y[0, 1, 2]) and np.count_nonzero(~valid) == 1


def test_chosen_frames_keep_their_masks_distances_and_valid_pixels():
    data = pk.Measurements(Y, MASKS, Y > 0.1, pk.NearField(5e-7, 1e-5, [1, 2, 3, 4])).select([3, 1])
    assert data.optics.distances == (4, 2)
    for kept, whole in ((data.intensities, Y), (data.masks, MASKS), (data.valid, Y > 0.1)):
        assert np.array_equal(kept, whole[[3, 1]])


def test_sampling_too_coarse_for_the_distance_is_warned_of():
    data = pk.Measurements(Y, optics=pk.NearField(5e-7, 1e-6, [0.01]))
    with pytest.warns(UserWarning, match="too coarse"):
        pk.reconstruct(data, "er", max_passes=1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"intensities": Y[0]}, r"\(5, 6\)"),
        ({"intensities": Y + 0j}, "complex"),
        ({"intensities": None}, "array of numbers"),
        ({"intensities": Y * np.nan}, "No pixel is valid"),
        ({"masks": MASKS[:3]}, "3 masks for 4 frames"),
        ({"masks": MASKS[0]}, r"\(L, H, W\)"),
        ({"masks": MASKS.swapaxes(1, 2)}, "6×5 but the frames are 5×6"),
        ({"masks": 0 * MASKS}, "all zeros"),
        ({"masks": np.where(Y > 0.9, np.nan, MASKS)}, "NaN"),
        ({"valid": Y[:2] > 0}, r"\(2, 5, 6\)"),
        ({"valid": Y}, "0 and 1"),
        ({"valid": Y < 0}, "No pixel is valid"),
        ({"truth": Y[0].T}, r"\(6, 5\)"),
        ({"optics": pk.NearField(5e-7, 1e-6, [1, 2])}, "2 distances for 4 frames"),
        ({"optics": pk.FarField(2), "masks": None}, "oversampling"),
    ],
)
def test_bad_arrays_get_a_clear_error(arguments, words):
    with pytest.raises(pk.InputError, match=words):
        pk.Measurements(**{"intensities": Y, "masks": MASKS} | arguments)


@pytest.mark.parametrize(
    ("matrix", "words"),
    [(np.ones((3, 2)), r"\(3, 2\)"), (np.zeros((4, 2)), "all zeros"), (np.full((4, 2), np.inf), "infinity")],
)
def test_a_bad_matrix_gets_a_clear_error(matrix, words):
    with pytest.raises(pk.InputError, match=words):
        pk.Measurements.from_matrix(matrix, np.ones(4))


@pytest.mark.parametrize(
    "arguments",
    [
        (0, 1e-6, [1]),
        (532, 1e-6, [1]),
        (5e-7, -1, [1]),
        (5e-7, 1e-6, []),
        (5e-7, 1e-6, [np.nan]),
        (5e-7, 1e-6, ["1 mm"]),
        (5e-7, 1e-6, [1], -1),
    ],
)
def test_impossible_optics_are_refused(arguments):
    with pytest.raises(pk.InputError):
        pk.NearField(*arguments)
