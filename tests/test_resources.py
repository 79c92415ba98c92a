from importlib.resources import files

import pytest
from PySide6.QtGui import QImage, QPainter
from PySide6.QtSvg import QSvgRenderer

RESOURCES = files("pkviewer.resources")


def rendered(svg, size):
    image = QImage(size, size, QImage.Format.Format_ARGB32)
    image.fill(0)
    with QPainter(image) as painter:
        QSvgRenderer(svg).render(painter)
    return image


@pytest.mark.parametrize("name", ["open", "samples", "run", "pause", "stop", "compare", "save"])
def test_a_toolbar_icon_is_drawn_wholly_in_its_tint(qapp, name):
    image = rendered((RESOURCES / f"{name}.svg").read_bytes().replace(b"currentColor", b"#ff0000"), 48)
    pixels = [image.pixelColor(x, y) for x in range(48) for y in range(48)]
    assert {pixel.name() for pixel in pixels if pixel.alpha() == 255} == {"#ff0000"}


def test_both_forms_of_the_application_icon_look_alike(qapp):
    vector = rendered((RESOURCES / "pkviewer.svg").read_bytes(), 256)
    bitmap = QImage.fromData((RESOURCES / "pkviewer.png").read_bytes())
    assert bitmap.size() == vector.size()
    for place in [(0, 0), (128, 128), (30, 60), (161, 48), (95, 208)]:
        assert vector.pixelColor(*place).getRgb() == pytest.approx(bitmap.pixelColor(*place).getRgb(), abs=3)
