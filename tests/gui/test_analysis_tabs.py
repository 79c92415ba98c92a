import numpy as np
import pyqtgraph as pg
import pytest

import pkviewer as pk
from pkviewer.gui.state.picture import make_picture
from pkviewer.gui.state.subject import Subject
from pkviewer.gui.tabs.profile import Profile
from pkviewer.gui.widgets.image_view import ImageView
from pkviewer.solvers.settings import SolverSettings


def test_the_profiles_axis_follows_the_pixel_size(qtbot):
    view = ImageView()
    profile = Profile(view)
    for widget in (view, profile):
        qtbot.addWidget(widget)
        widget.show()
    view.show_picture(make_picture(np.eye(50), (0, 1), "grey"), "")
    axis = profile.findChild(pg.PlotWidget).getAxis("bottom")
    for pixel, unit, length in [(4e-6, "µm", 156), (None, "pixels", 39), (1e-4, "mm", 3.9)]:
        profile.follow_picture("Phase", pixel)
        profile.grab()
        assert f"({unit})" in axis.labelString()
        assert profile.curve.getData()[0][-1] * axis.scale * axis.autoSIPrefixScale == pytest.approx(length)


def correlated(user, **settings):
    phase = 0.2 * np.random.default_rng(0).normal(size=(32, 32))
    data = pk.simulate(np.exp(1j * phase), 8, **settings)
    user.window.panel.solver.set_value(SolverSettings(max_passes=60))
    user.session.adopt(
        Subject("bench", None, data=pk.Measurements(data.intensities, data.masks, optics=data.optics))
    )
    user.run()
    tab = user.show_tab(user.workspace.resolution)
    tab.button.click()
    user.settle()
    return tab


def test_the_ring_correlation_ends_at_the_evanescent_cutoff(user):
    tab = correlated(user, mask="none", optics=pk.NearField(500e-9, 125e-9, np.arange(8) * 1e-6))
    assert tab.curve.getData()[0][-1] == 0.25
    assert "down to the wavelength, 500 nm" in tab.summary.text()


def test_a_pupils_ring_correlation_is_not_called_a_resolution(user):
    assert "not an optical resolution" in correlated(user, mask="defocus").summary.text()
