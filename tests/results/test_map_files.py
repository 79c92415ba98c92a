"""A map for Gwyddion, its objects as a table, and its figures as JSON."""

import json
from dataclasses import replace

import numpy as np
import pytest

import pkviewer as pk
from pkviewer.analysis.map_settings import MapSettings
from pkviewer.cli.reports import as_json
from pkviewer.results.maps import export_map


@pytest.fixture(scope="module")
def result():
    y, x = np.mgrid[:24, :32]
    field = np.exp(1j * (np.hypot(y - 8, x - 20) < 4))
    data = pk.simulate(field, optics=pk.NearField(500e-9, 2e-6, [1e-4]))
    return replace(pk.reconstruct(data, "er", max_passes=1), estimate=field)


def test_a_gwyddion_field_is_in_metres_after_a_padded_header(result, tmp_path):
    export_map(tmp_path / "a.gsf", result, MapSettings())
    content = (tmp_path / "a.gsf").read_bytes()
    magic, *lines = (header := content[: content.index(0)]).decode().splitlines()
    fields = dict(line.split(" = ") for line in lines)
    assert (magic, fields["XRes"], fields["YRes"], fields["ZUnits"]) == (
        "Gwyddion Simple Field 1.0",
        "32",
        "24",
        "m",
    )
    assert float(fields["XReal"]) == pytest.approx(64e-6)
    heights = np.frombuffer(content[len(header) // 4 * 4 + 4 :], "<f4").reshape(24, 32)
    assert heights[8, 20] * 1e9 == pytest.approx(500 / 2 / np.pi)


def test_one_results_objects_and_its_regions_mean_are_written(result, tmp_path):
    export_map(tmp_path / "a-objects.csv", result, MapSettings())
    row = np.genfromtxt(tmp_path / "a-objects.csv", delimiter=",", names=True, encoding="utf-8-sig")
    assert (row["x_um"], row["y_um"]) == pytest.approx((40, 16))
    export_map(tmp_path / "two_objects.csv", result, MapSettings())
    assert (tmp_path / "two_objects.csv").read_text("utf-8-sig").startswith("Distance")
    summary = json.loads(as_json(result, None, MapSettings(region=(7, 19, 2, 2))))
    assert summary["map"]["mean"] == pytest.approx(500 / 2 / np.pi) and summary["pupil"] is None


@pytest.mark.parametrize("region", [(24, 0, 2, 2), (0, 31, 2, 2), (3, 3, 0, 2)])
def test_a_region_that_leaves_the_map_is_refused(result, tmp_path, region):
    assert pk.make_map(result, region=(0, 0, 24, 32)).figures()["mean"] > 0
    with pytest.raises(pk.InputError, match="does not lie within the map, which is 24 × 32"):
        export_map(tmp_path / "a.tif", result, MapSettings(region=region))


def test_json_has_a_pupils_zernike_terms():
    data = pk.simulate(np.ones((32, 32)), mask="defocus", patterns=5)
    result = replace(pk.reconstruct(data, "er", max_passes=1), estimate=data.known.astype(complex))
    pupil = json.loads(as_json(result, None, MapSettings()))["pupil"]
    assert pupil["strehl"] == pytest.approx(1) and pupil["zernike"]["Coma x"] == pytest.approx(0)
