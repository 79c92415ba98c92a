import numpy as np
import pytest
from scipy.io import loadmat
from scipy.ndimage import gaussian_filter

import pkviewer as pk
from pkviewer.gui.state.subject import Subject
from pkviewer.optics.settings import SimulationSettings
from pkviewer.solvers.settings import SolverSettings

X = np.exp(2j * gaussian_filter(np.random.default_rng(0).normal(size=(48, 48)), 1.5))


def simulating(user, mask):
    user.session.adopt(Subject("cells", None, X))
    user.window.panel.simulation.set_value(SimulationSettings(mask=mask, patterns=25))
    user.window.panel.solver.set_value(SolverSettings(method="kaczmarz", max_passes=20))
    return user.workspace.images


def test_a_scan_is_seen_live_with_its_probe_and_positions_and_masked_where_nothing_lit_it(user):
    images = simulating(user, "probe")
    user.run_endlessly()
    user.wait(lambda: images.scan.view.picture)
    unknown = images.views[1].picture.unknown
    assert unknown[0, 0] and not unknown[24, 24] and images.scan.view.title.text() == "Probe: amplitude"
    assert len(images.scan.given.xData) == 25 and not images.views[0].isVisible()
    result = user.run("stop")
    assert np.allclose(images.scan.view.picture.values, abs(result.mask[0]))
    assert np.array_equal(np.isnan(user.show_tab(user.workspace.measure).map.values), ~result.known)


def test_a_scan_is_compared_and_exported(user, tmp_path):
    simulating(user, "probe")
    result = user.run("compare")
    assert [entry.solver.method for entry in user.session.runs.entries][:3] == ["kaczmarz", "er", "wf"]
    for key, name in {"mask": "a.npy", "positions": "a.csv", "field": "a.mat", "figure": "a.png"}.items():
        user.save_as(tmp_path / name, lambda key=key: user.window.exporting.export(key))
    assert np.array_equal(np.load(tmp_path / "a.npy"), result.mask)
    positions = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1)
    assert np.array_equal(positions, result.measurements.positions)
    assert np.array_equal(loadmat(tmp_path / "a.mat")["positions"], positions)


def test_an_led_microscope_has_pictures_for_frames_a_finer_pixel_and_a_pupil(user):
    images = simulating(user, "leds")
    data = user.run().measurements
    assert images.scan.view.title.text() == "Pupil: amplitude" and isinstance(data.optics, pk.LedMicroscope)
    assert np.array_equal(user.show_tab(user.workspace.patterns).views[2].picture.values, data.intensities[0])
    tab = user.show_tab(user.workspace.measure)
    assert tab.map.pixel * len(tab.map.values) == pytest.approx(data.optics.pixel * len(data.intensities[0]))
    tab.form.fields["of"].set_value("mask")
    user.settle()
    assert tab.map.aberrations.strehl > 0.9
