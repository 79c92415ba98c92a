import numpy as np
import pytest

from tests.experiments.benches import centred, coded, prepare

X, MASKS, GREY, Y = coded((48, 48))
ROWS, COLUMNS = np.indices(X.shape)
STOP, GAP = np.hypot(ROWS - 24, COLUMNS - 24) <= 5, abs(ROWS - 24) <= 3
COUNTS = np.rint(300 * centred(Y)).astype(np.int32)


@pytest.mark.parametrize("dtype", [np.int32, float])
@pytest.mark.parametrize(
    ("shadow", "value", "keys"),
    [(STOP, 0, {"beam_stop": 5}), (STOP, 0, {"bad_pixels": STOP}), (GAP, -1, {"markers": [-1]})],
)
def test_a_stop_or_a_gap_leaves_the_centre_in_the_middle(tmp_path, dtype, shadow, value, keys):
    frames = np.where(shadow, value, COUNTS).astype(dtype)
    assert prepare(tmp_path, frames=frames, **keys).guesses["centre"] == "middle"


def test_a_shadow_that_is_not_declared_leaves_a_cameras_centre_in_the_middle(tmp_path):
    assert prepare(tmp_path, frames=COUNTS * ~STOP).guesses["centre"] == "middle"


def test_a_gap_marked_by_the_largest_integer_is_not_light(tmp_path):
    frames = COUNTS.astype(np.uint32)
    frames[:, :3, :12] = frames[:, -3:, :12] = 2**32 - 1
    assert prepare(tmp_path, frames=frames).guesses["centre"] == "middle"


def test_light_round_a_stop_in_the_corner_still_shows_the_corner(tmp_path):
    frames = np.fft.ifftshift(COUNTS * ~STOP * np.exp(-np.hypot(ROWS - 24, COLUMNS - 24) / 4), axes=(1, 2))
    assert prepare(tmp_path, frames=frames, beam_stop=5).guesses["centre"] == "corner"


RADIUS = np.hypot(ROWS - 20, COLUMNS - 27)
SPOT = 10 + 1000 * np.exp(-(RADIUS**2) / 30) + np.random.default_rng(0).normal(size=(3, 48, 48))


@pytest.mark.parametrize(
    ("frames", "keys"),
    [
        (SPOT, {"bad_pixels": RADIUS == 0}),
        (SPOT, {"bad_pixels": abs(ROWS - 21) <= 2}),
        (SPOT, {"bad_pixels": np.hypot(ROWS - 21, COLUMNS - 27) <= 4}),
        (SPOT * (RADIUS > 4), {"beam_stop": 4}),
        (SPOT.clip(max=500), {"saturation": 500}),
    ],
)
def test_the_brightest_spot_is_found_when_its_peak_is_hidden(tmp_path, frames, keys):
    optics = {"wavelength": "500 nm", "camera_pixel": "125 nm", "distance_step": "1 um", "aperture": 0.8}
    prepared = prepare(tmp_path, frames=frames, mask_kind="defocus", **optics, **keys)
    assert prepared.guesses["centre"] == (20, 27)


def smooth_object(shape, kind):
    rows, columns = np.indices(shape) - np.reshape(shape, (2, 1, 1)) / 2
    return np.exp(
        1j * (np.exp(-(rows**2 + columns**2) / 200) if kind == "bump" else (rows**2 + columns**2) / 55)
    )


@pytest.mark.parametrize("kind", ["bump", "strong lens"])
@pytest.mark.parametrize("shape", [(48, 48), (45, 51)])
@pytest.mark.parametrize(("centre", "dtype"), [("middle", float), ("corner", int), ("middle", int)])
def test_a_guessed_centre_that_would_leave_a_checkerboard_is_corrected(tmp_path, kind, shape, centre, dtype):
    masks = coded(shape, 6)[1]
    y = np.random.default_rng(0).poisson(
        50 * abs(np.fft.fft2(masks * smooth_object(shape, kind), norm="ortho")) ** 2
    )
    prepared = prepare(tmp_path, frames=(centred(y) if centre == "middle" else y).astype(dtype), masks=masks)
    assert prepared.guesses["centre"] == centre and not prepared.notes
    assert np.array_equal(prepared.measurements.intensities, y)


def test_a_centre_that_nothing_shows_is_said_to_be_open(tmp_path):
    assert "checkerboard" in prepare(tmp_path, frames=Y, masks=MASKS).notes[0]
    assert not prepare(tmp_path, frames=Y, masks=MASKS, centre="corner").notes
