import numpy as np
import pytest
from PIL import Image

import pkviewer as pk
from pkviewer.experiments.settings import Experiment
from pkviewer.gui.importing.dialog import ImportDialog
from pkviewer.gui.state import imports
from pkviewer.gui.widgets.settings_form import SettingsDialog
from pkviewer.optics.settings import SimulationSettings
from tests.experiments.benches import describe
from tests.slm_setups import Setup

X = np.exp(1j * np.random.default_rng(0).normal(size=(32, 32)))


def test_a_sound_bench_has_nothing_to_save(user):
    user.adopt(pk.simulate(X, photons=1e4))
    user.run()
    tab = user.show_tab(user.workspace.calibration)
    assert "Nothing was found" in tab.summary.text() and not (tab.save.isVisible() or tab.plots)
    assert user.cell(0, "Est. error").endswith("%") and "error about 0." in user.window.status.text.text()


def test_a_faulty_slm_is_shown_and_its_calibration_is_saved_with_one_click(user, tmp_path):
    data = pk.simulate(X, 12, mask="phase", photons=1e4, phase_scale=0.88)
    user.open(path := describe(tmp_path, frames=data.intensities, masks=data.masks))
    user.run()
    tab = user.show_tab(user.workspace.calibration)
    nominal, measured = (curve.yData for curve in tab.plots["response"].listDataItems())
    assert np.allclose(measured, 0.88 * nominal, atol=0.05)
    user.save_as(tmp_path / "table.csv", tab.table.click)
    assert len((tmp_path / "table.csv").read_text().splitlines()) > 200
    tab.save.click()
    user.settle()
    assert "response" in pk.load_measurements(path).calibration
    assert "response" in user.session.subject.data.calibration and user.session.subject.experiment.calibration


def test_an_imports_calibration_is_saved_where_the_user_says(user, tmp_path):
    data = pk.simulate(X, 12, mask="phase", photons=1e4, phase_scale=0.88)
    user.open(describe(tmp_path, frames=data.intensities, masks=data.masks))
    user.open(imports.with_frames(user.session.subject.experiment, [str(tmp_path / "frames.npy")])[0])
    user.run()
    user.save_as(tmp_path / "mine.toml", user.show_tab(user.workspace.calibration).save.click)
    assert "response" in pk.load_measurements(tmp_path / "mine.toml").calibration


def test_the_imperfect_sample_shows_its_faults_in_one_click_and_takes_them_away_with_it(user, monkeypatch):
    monkeypatch.setattr("pkviewer.samples.cells.draw", lambda: X)
    user.window.panel.simulation.set_value(own := SimulationSettings(patterns=5))
    user.open(user.picture()[0])
    user.show_tab(user.workspace.patterns)  # where the user was before must not matter
    user.run("sample imperfect")
    tab = user.workspace.tabs.currentWidget()
    assert tab.plots.keys() == {"response", "drift", "gains"}
    assert np.std(tab.plots["gains"].listDataItems()[0].yData) == pytest.approx(0.04, abs=0.02)
    user.run("sample cells")
    assert user.window.panel.simulation.value() == own
    user.select(0)
    assert user.window.panel.simulation.value().is_imperfect
    user.run("sample cells")
    assert user.window.panel.simulation.value() == own


def test_a_simulations_masks_are_exported_before_any_run(user, tmp_path, monkeypatch):
    monkeypatch.setattr("pkviewer.gui.widgets.file_dialogs.choose_folder", lambda *_: tmp_path)
    Image.new("L", (24, 16), 200).save(tmp_path / "grey.png")
    user.open(tmp_path / "grey.png")
    user.click("simulated masks")
    user.settle()
    assert "frames/" in user.messages()[0] and Image.open(tmp_path / "phase/mask_1.png").size == (24, 16)


def test_from_exported_masks_through_two_folders_to_the_flattening_picture(user, tmp_path, monkeypatch):
    monkeypatch.setattr("pkviewer.gui.widgets.file_dialogs.choose_folder", lambda *_: tmp_path)
    user.click("masks")
    asking = user.window.findChild(SettingsDialog)
    asking.form.set_some({"width": 48, "height": 48, "cell": 2})
    asking.accept()
    user.settle()
    assert "frames/" in user.messages()[0]
    setup = Setup(cells=(24, 24), cell=2, sampling=2, angle=4, unmodulated=0.01)
    vars(setup)["pictures"] = np.array([Image.open(path) for path in sorted(tmp_path.glob("masks/*.png"))])
    setup.write(tmp_path / "run")

    dialog = ImportDialog(user.window, None)
    dialog.show_experiment(Experiment(frames=str(tmp_path / "run/taken"), masks=str(tmp_path / "masks")))
    user.wait(lambda: "grid that was found" in dialog.preview.frame_view.title.text())
    assert dialog.form.fields["focal_length"].isHidden() and len(dialog.preview.grid.xData) == 20
    dialog.reject()

    user.open(tmp_path / "run/setup.toml")
    user.run()
    tab = user.show_tab(user.workspace.calibration)
    assert "rotated by" in tab.summary.text()
    user.save_as(tmp_path / "flat.png", tab.flat.click)
    assert setup.strehl_ratio(np.array(Image.open(tmp_path / "flat.png"))) > 0.95
