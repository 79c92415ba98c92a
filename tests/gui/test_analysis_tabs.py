import numpy as np
import pyqtgraph as pg
import pytest

from pkviewer.gui.image_view import ImageView
from pkviewer.gui.picture import make_picture
from pkviewer.gui.tabs.profile import Profile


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
