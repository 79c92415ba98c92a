import csv
import json
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pkviewer as pk
from pkviewer.experiments.calibration import save_calibration
from pkviewer.experiments.slm import export_lookup_table
from tests.experiments.benches import coded, describe

_, _, GREY, Y = coded(count=3)
NOMINAL = np.arange(256) * np.pi / 128
KEYS = {"frames": Y, "masks": GREY, "propagation": "near", "wavelength": "500 nm", "camera_pixel": "4 um"}


def found(path, response=lambda phase: 1.1 * phase, **terms):
    curve = {"phase": response(NOMINAL).tolist(), "amplitude": [1.0] * 256, "unmodulated": [0.0, 0.0]}
    return SimpleNamespace(calibration={"response": curve, **terms}, measurements=pk.load_measurements(path))


def test_a_saved_calibration_reaches_later_runs_with_fewer_frames(tmp_path):
    path = describe(tmp_path, **KEYS, distances=["100 um", "200 um", "300 um"])
    path.write_text("# Bench 2\n" + path.read_text())
    result = found(path, distance=[104e-6, 209e-6, 311e-6], gains=[1, 0.9, 1.1])
    for _ in range(2):
        save_calibration(path, result)
    assert path.read_text().startswith("# Bench 2")
    later = pk.load_measurements(path, leave_out=[1], distances=np.array([0, 200e-6, 400e-6])).calibration
    assert later.keys() == {"response", "distance"} and later["response"] == result.calibration["response"]
    assert_allclose(later["distance"], [209e-6, 416e-6], rtol=1e-3)
    with pytest.raises(pk.InputError, match="found with two_pi = 256"):
        pk.load_measurements(path, two_pi=233)


@pytest.mark.parametrize("text", ["{", "[]", '{"format": "pkviewer calibration", "format_version": 1}'])
def test_a_damaged_calibration_is_refused(tmp_path, text):
    (tmp_path / "c.json").write_text(text)
    with pytest.raises(pk.InputError, match=r"c\.json is damaged"):
        pk.load_measurements(describe(tmp_path, **KEYS, distances="1 mm", calibration="c.json"))


CURVE = {"phase": NOMINAL.tolist(), "amplitude": [1] * 256, "unmodulated": [0, 0]}


def with_terms(folder, **terms):
    record = {"format": "pkviewer calibration", "format_version": 1, "two_pi": 256, "terms": terms}
    (folder / "c.json").write_text(json.dumps(record | {"stated_distances": [1e-3] * 3}))
    return pk.load_measurements(describe(folder, **KEYS, distances="1 mm", calibration="c.json"))


@pytest.mark.parametrize(
    ("terms", "name"),
    [
        ({"response": CURVE | {"amplitude": [0] * 256}}, "response.amplitude"),
        ({"response": CURVE | {"phase": [0.1] * 255}}, "response.phase"),
        ({"response": {"phase": CURVE["phase"]}}, "response.amplitude"),
        ({"response": 3}, "response"),
        ({"crosstalk": [0.1, 0.1]}, "crosstalk"),
        ({"distance": [1e-3, 1e-3]}, "distance"),
        ({"rotation": 1e9}, "rotation"),
        ({"background": [1, 2]}, "background"),
        ({"background": "high"}, "background"),
    ],
)
def test_a_faulty_term_is_named(tmp_path, terms, name):
    with pytest.raises(pk.InputError, match=f"c.json is damaged: its term {name} "):
        with_terms(tmp_path, **terms)


def test_a_term_that_does_not_apply_is_named(tmp_path):
    data = with_terms(tmp_path, background=2, tilt=[0, 0.01], respons=CURVE)
    assert data.calibration == {"background": 2}
    assert "These terms of c.json do not apply here: respons, tilt." in data.notes


@pytest.mark.parametrize(
    ("two_pi", "response", "worst"),
    [
        (256, lambda phase: 1.1 * phase + 0.2 * np.sin(phase), 0.02),
        (200, lambda phase: 0.9 * phase, 0.02),
        (256, lambda phase: 0.9 * phase, 0.33),
    ],
)
@pytest.mark.parametrize("is_conjugate", [False, True])
def test_the_look_up_table_gives_the_phases_that_were_meant(tmp_path, two_pi, response, worst, is_conjugate):
    path = describe(tmp_path, **KEYS, distances="1 mm", two_pi=two_pi, conjugate_masks=is_conjugate)
    result = found(path, (lambda phase: -response(2 * np.pi - phase)) if is_conjugate else response)
    export_lookup_table(tmp_path / "t.csv", result)
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as file:
        level, shown = np.array([row[:2] for row in list(csv.reader(file))[1:]], int).T
    assert level.tolist() == list(range(256)) and shown.max() < 256
    assert (
        abs(np.angle(np.exp(1j * (response(2 * np.pi * shown / two_pi) - 2 * np.pi * level / two_pi)))).max()
        < worst
    )
