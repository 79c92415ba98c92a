from dataclasses import replace

import numpy as np
import pytest

from pkviewer.gui.state.picture import make_picture
from pkviewer.gui.widgets.colour_bar import ColourBar
from pkviewer.gui.widgets.image_view import ImageView


def test_a_pictures_axes_keep_their_scale_when_the_pixel_changes(qtbot):
    qtbot.addWidget(view := ImageView())
    view.show()
    view.show_picture(make_picture(np.ones((32, 32))))
    for metres, scale in ((20e-6, 0.02), (10e-6, 10), (None, None), (1e-7, 0.1)):
        view.set_pixel_size(metres)
        view.grab()
        for axis in view.axes.values():
            assert axis.isVisible() == bool(metres)
            if metres:
                assert axis.scale * axis.autoSIPrefixScale == pytest.approx(scale)


def test_the_maximise_icon_follows_the_theme(user):
    def lightness(theme):
        user.click(f"theme {theme}")
        user.qtbot.wait(1)
        icon = user.window.findChild(ImageView).maximise.icon().pixmap(80).toImage()
        pixels = (icon.pixelColor(x, y) for x in range(icon.width()) for y in range(icon.height()))
        return max(pixels, key=lambda pixel: pixel.alpha()).lightness()

    assert lightness("light") < 128 < lightness("dark")
    user.click("theme system")


def test_counts_are_shown_in_full(qtbot):
    qtbot.addWidget(view := ImageView())
    view.show_picture(replace(make_picture(np.ones((4, 4))), levels=(-0.0, 19961)))
    assert view.findChild(ColourBar).labels == ("0", "9980", "19961")
