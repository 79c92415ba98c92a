"""Objects of known size in a map, and their tracks."""

import numpy as np
import pytest

import pkviewer as pk
from pkviewer.analysis.map_settings import MapSettings
from pkviewer.analysis.maps import Map
from pkviewer.analysis.objects import OBJECTS, link

Y, X = np.mgrid[:96, :128]


def cell(row, column, radius, peak):
    return peak * np.clip(1 - ((Y - row) ** 2 + (X - column) ** 2) / radius**2, 0, None) ** 1.5


def map_of(values, quantity="path", noise=1.0):
    values = values + np.random.default_rng(0).normal(0, noise, values.shape)
    path = 1.0 if quantity == "path" else np.nan
    return Map(values, MapSettings(quantity=quantity), "nm", 0.5e-6, path_in_a_unit=path)


@pytest.mark.parametrize("sign", [1, -1])
def test_cells_have_their_place_peak_volume_and_mass(sign):
    cells = [cell(30, 40.5, 20, 120), cell(60, 100, 9, 50), cell(94, 20, 10, 100)]
    rows = pk.measure_objects(map_of(sign * sum(cells) + 30 + 0.02 * X))
    assert rows.touches_edge.tolist() == [False, False, True] and rows.track.tolist() == [1, 2, 3]
    assert np.allclose([rows.x_um[:2], rows.y_um[:2]], [[20.25, 50], [15, 30]], atol=0.1)
    assert rows.peak_path_nm == pytest.approx(sign * np.array([120, 50, 100]), abs=3)
    volumes = sign * np.sum(cells, axis=(1, 2)) * 0.25e-3
    assert rows.optical_volume_um3 == pytest.approx(volumes, rel=0.03)
    assert rows.dry_mass_pg == pytest.approx(volumes / 0.18, rel=0.03)
    tips = pk.measure_objects(map_of(sum(cells)), threshold=70)  # most of each lies below it
    assert tips.optical_volume_um3 == pytest.approx(abs(volumes[::2]), rel=0.04)


@pytest.mark.parametrize("values", [0.0 * X, np.nan * X])
def test_an_empty_field_has_no_objects(values):
    assert len(pk.measure_objects(map_of(values))) == len(pk.measure_objects(map_of(values, noise=0))) == 0


def test_opaque_objects_are_found_by_amplitude_and_have_no_mass():
    (row,) = pk.measure_objects(map_of(1.0 * (np.hypot(Y - 40, X - 60) > 10), "amplitude", 0.03))
    assert row.area_um2 == pytest.approx(np.pi * 25, rel=0.03) and np.isnan(row.dry_mass_pg)


def test_tracks_survive_crossing_and_a_missing_point_and_a_newcomer_has_its_own():
    seen = [(t, 6.0 * t, 50, 1) for t in range(12)] + [(t, 63.0 - 6 * t, 52, 2) for t in range(12)]
    seen = sorted(each for each in seen + [(t, 200, 50, 3) for t in range(8, 12)] if each[0] != 3)
    rows = np.zeros(len(seen), OBJECTS).view(np.recarray)
    rows["index"], rows.x_px, rows.y_px, expected = np.transpose(seen)
    rows.area_px = 30
    link(rows)
    assert rows.track.tolist() == expected.tolist()
