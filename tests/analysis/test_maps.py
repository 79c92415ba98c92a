"""Maps of objects of known size, reconstructed from simulated frames where the optics matter."""

import math
from dataclasses import replace

import numpy as np
import pytest

import pkviewer as pk
from pkviewer.analysis.map_settings import MapSettings
from pkviewer.analysis.maps import Map, make_map
from pkviewer.analysis.regions import statistics

WAVELENGTH, PIXEL = 532e-9, 4e-6
OPTICS = pk.NearField(WAVELENGTH, PIXEL, [1e-3])
Y, X = np.mgrid[-23.5:24, -31.5:32]
RADIUS = np.hypot(Y, X)
STEP = X > 0


def behind(path):
    """The field after an optical path, in metres."""
    return np.exp(2j * np.pi * path / WAVELENGTH)


def measured(field, **settings):
    data = pk.simulate(field, optics=OPTICS, **settings)
    return pk.reconstruct(pk.Measurements(data.intensities, data.masks, optics=OPTICS))


@pytest.fixture(scope="module")
def flat():
    return measured(np.ones(X.shape))


@pytest.fixture
def mapped(flat):
    def of(field, reference=None, **settings):
        reference = None if reference is None else replace(flat, estimate=reference)
        return make_map(replace(flat, estimate=field.astype(complex)), MapSettings(**settings), reference)

    return of


def test_a_glass_step_under_a_slanted_beam_has_its_height():
    result = measured(behind(0.46 * 300e-9 * STEP + 7e-3 * PIXEL * X), photons=1e4)
    shown = make_map(result, MapSettings(quantity="height", index_step=0.46, zero=(4, 4, 40, 20)))
    low, high = (statistics(shown.values, (4, left, 40, 20)) for left in (4, 40))
    assert low.mean == pytest.approx(0, abs=1e-9) and high.mean == pytest.approx(300, abs=0.5)
    assert high.rms < 1.5 and shown.label == "Height (nm)"
    assert "tilt of 7.00 mrad removed" in shown.notes


def test_a_lens_has_its_sag_and_its_focal_length():
    radius_of_curvature, index_step = 2e-3, 0.5
    sag = (RADIUS * PIXEL) ** 2 / 2 / radius_of_curvature
    result = measured(behind(-index_step * sag))
    height = make_map(result, MapSettings(quantity="height", index_step=index_step)).values
    assert np.ptp(height + 1e9 * sag) < 0.01 and np.ptp(height) > 5 * 532 / index_step
    flattened = make_map(result, MapSettings(remove="curvature"))
    assert "curvature of f = 4 mm" in flattened.notes[-1] and np.ptp(flattened.values) < 0.01


@pytest.mark.parametrize(
    ("quantity", "rise", "unit"),
    [
        ("phase", math.pi / 2, "rad"),
        ("waves", 0.25, "waves"),
        ("path", 133, "nm"),
        ("reflection", -66.5, "nm"),
    ],
)
def test_a_quarter_wave_in_each_unit(mapped, quantity, rise, unit):
    shown = mapped(behind(WAVELENGTH / 4 * STEP), quantity=quantity)
    distances, values = shown.profile()
    assert (values[-1] - values[0], shown.unit) == (pytest.approx(rise), unit)
    assert distances[-1] == pytest.approx(51 * 4)  # µm


@pytest.mark.parametrize("slopes", [(0, 0), (0.003, -0.011), (2.9, -1.234), (-np.pi, np.pi)])
def test_any_ramp_is_removed_and_a_specimens_background_is_flat_and_zero(mapped, slopes):
    specimen = 5 * np.sqrt(np.maximum(1 - ((Y - 5) ** 2 + (X - 12) ** 2) / 16**2, 0))
    shown = mapped(np.exp(1j * (specimen + slopes[0] * Y + slopes[1] * X + 2)), quantity="phase")
    assert abs(shown.values - specimen).max() < 1e-6


def test_a_reference_takes_away_the_benchs_own_wavefront_and_shading(mapped):
    bench = (2 + np.sin(Y / 5)) * np.exp(3j * np.cos(X / 7))
    sample = 0.5 * behind(100e-9 * STEP)
    assert np.allclose(mapped(bench * sample, bench, remove="nothing").values, 100 * STEP)
    assert np.allclose(mapped(bench * sample, bench, quantity="amplitude").values, 0.5)
    with pytest.raises(pk.InputError, match=r"reference is 8×8 but this result is 48×64"):
        make_map(measured(bench), MapSettings(), pk.reconstruct(pk.simulate(np.ones((8, 8)))))


def test_refocusing_gives_what_a_camera_would_see_there(mapped):
    field = np.exp(1j * np.exp(-(RADIUS**2) / 20))
    seen = pk.simulate(field, 1, mask="none", optics=pk.NearField(WAVELENGTH, PIXEL, [3e-4])).intensities[0]
    assert np.allclose(mapped(field, quantity="amplitude", refocus=3e-4).values ** 2, seen)


def test_only_a_whole_turn_has_cyclic_colours_and_its_profile_has_no_false_values(mapped):
    field, wrapped = (
        np.exp(1j * (np.pi - 0.1 + 0.2 * STEP)),
        {"quantity": "phase", "remove": "nothing", "unwrap": False},
    )
    shown = mapped(field, **wrapped, line=(0, 0, 47, 63))
    assert shown.colours == "cyclic" and abs(shown.profile().values).min() > 3
    assert mapped(field, **wrapped, low=-1).colours == mapped(field).colours == "viridis"


def test_unknown_pixels_are_gaps_and_not_zeros():
    masks = np.exp(2j * np.pi * np.random.default_rng(0).random((8, *X.shape))) * (abs(X) > 4)
    result = pk.reconstruct(
        pk.Measurements(abs(np.fft.fft2(masks * np.exp(0.1j * Y))) ** 2, masks), max_passes=3
    )
    shown = make_map(result, MapSettings())
    assert np.array_equal(np.isnan(shown.values), abs(X) < 4)
    assert (
        8 <= np.isnan(shown.profile().values).sum() <= 9 and statistics(shown.values, (0, 30, 9, 4)) is None
    )
    with pytest.raises(pk.InputError, match="no known pixel"):
        make_map(result, MapSettings(zero=(0, 30, 9, 4)))
    with pytest.raises(pk.InputError, match="wavelength"):
        make_map(result, MapSettings(quantity="path"))
    assert make_map(result, MapSettings(wavelength=5e-7)).unit == "nm"


@pytest.mark.parametrize(
    ("values", "words"),
    [({"quantity": "height"}, "Δn"), ({"low": 2, "high": 1}, "below"), ({"zero": "1,2,3"}, "four whole")],
)
def test_settings_that_make_no_map_are_named(values, words):
    with pytest.raises(pk.InputError, match=words):
        MapSettings(**values)


def test_opaque_parts_are_unknown_and_invent_no_steps_between_windows(mapped):
    rng, is_open = np.random.default_rng(0), (Y % 16 > 8) & (X % 16 > 8)
    noise = 0.01 * (rng.normal(size=X.shape) + 1j * rng.normal(size=X.shape))
    shown = mapped(-1.0 * is_open + noise)  # at ±π, where windows would part by a whole wave
    assert np.array_equal(np.isfinite(shown.values), is_open)
    assert max(map(abs, shown.levels)) < 5
    assert "whole waves between the 12 separate lit areas are unknown" in shown.notes


def test_a_weak_wrapped_phase_is_shown_on_its_own_range(mapped):
    shown = mapped(np.exp(0.2j * (RADIUS < 8)), quantity="phase", unwrap=False)
    assert shown.levels == pytest.approx((0, 0.2), abs=1e-6) and shown.colours == "viridis"


def test_a_map_is_displayed_in_a_unit_and_with_digits_that_suit_it(mapped):
    shown = mapped(np.exp(3j * (RADIUS < 8)), quantity="height", index_step=0.01)
    readable = shown.readable()
    assert (shown.unit, readable.label) == ("nm", "Height (µm)")
    assert (readable.text(np.max(readable.values)), readable.text(-5e-14)) == ("25.40", "0.00")


@pytest.mark.parametrize(("distances", "warns"), [([1e-3], True), ([1e-3, 2e-3], False)])
def test_one_unconstrained_hologram_says_that_its_heights_may_be_low(flat, distances, warns):
    frames = np.ones((len(distances), *X.shape))
    data = pk.Measurements(frames, optics=pk.NearField(WAVELENGTH, PIXEL, distances))
    notes = make_map(replace(flat, measurements=data), MapSettings()).notes
    assert any("far too low" in note for note in notes) == warns


def test_the_colours_reach_a_small_bead_but_not_a_stray_pixel():
    values = np.random.default_rng(0).normal(size=(512, 512))
    values[280:290, 250:260] = 200
    values[0, 0] = 5000
    assert Map(values, MapSettings(), "nm", None).levels[1] == 200
