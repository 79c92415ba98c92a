"""Each kind of bench goes from a dropped folder to a saved figure."""

import numpy as np
import pytest
from PySide6.QtWidgets import QApplication
from scipy.ndimage import gaussian_filter

import pkviewer as pk
from pkviewer.solvers.settings import SolverSettings

X = np.exp(2j * gaussian_filter(np.random.default_rng(0).normal(size=(48, 48)), 1.5))
LENGTHS = {"wavelength": "532 nm", "camera_pixel": "3.8 um"}


def hologram():
    return {"hologram": pk.simulate(X, 1, mask="none", propagation="near").intensities[0]}, LENGTHS | {
        "distances": "2 mm"
    }


def bead():
    frames = np.fft.fftshift(pk.simulate(X, 7, mask="defocus").intensities, (1, 2))
    return {"bead": frames}, LENGTHS | {"aperture": "0.04", "distance_step": "0.5 mm"}


def scan():
    data = pk.simulate(X, 25, mask="probe")
    return {"frames": data.intensities, "positions": data.positions}, {}


def leds():
    data = pk.simulate(X, 25, mask="leds")
    typed = {"wavelength": "532 nm", "camera_pixel": f"{data.optics.pixel} m", "aperture": "0.04"}
    return {"frames": data.intensities, "directions": np.array(data.optics.directions)}, typed


@pytest.mark.parametrize(
    ("kind", "make", "words"),
    [
        ("hologram", hologram, "Optical path (nm)"),
        ("z-stack", bead, "Strehl ratio"),
        ("scan", scan, "Phase (rad)"),
        ("leds", leds, "x (µm)"),
    ],
)
def test_a_dropped_folder_is_recognised_and_becomes_a_figure(user, tmp_path, kind, make, words):
    arrays, typed = make()
    (folder := tmp_path / "data").mkdir()
    for name, array in arrays.items():
        np.save(folder / name, array)
    user.window.panel.solver.set_value(SolverSettings(max_passes=10))
    user.drop(folder)
    user.settle()
    dialog = QApplication.activeModalWidget()
    assert dialog.focusWidget() is dialog.chooser.buttons[kind]
    dialog.chooser.buttons[kind].click()
    for key, text in typed.items():
        field = dialog.form.fields[key]
        user.qtbot.keyClicks(field.focusProxy() or field, text)
    dialog.run_button.click()
    user.settle()
    user.save_as(tmp_path / "a.svg", user.workspace.tabs.currentWidget().save.click)
    assert words in (tmp_path / "a.svg").read_text("utf-8")
