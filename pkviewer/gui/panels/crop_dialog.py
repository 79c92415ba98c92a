"""Cropping an image or scaling it down. The file is left as it is, and is read again."""

from dataclasses import replace

from PySide6.QtWidgets import QWidget

from pkviewer.files.request import Request
from pkviewer.gui.state.picture import Picture, make_picture
from pkviewer.gui.widgets import layouts, messages, theme
from pkviewer.gui.widgets.controls import Dialog, button
from pkviewer.gui.widgets.fields import CountField
from pkviewer.gui.widgets.image_view import ImageView
from pkviewer.gui.widgets.shapes import PixelBoxes, Rectangle
from pkviewer.jobs.batch.settings import SHRINK

_PREVIEW_SIDE = 800


class CropDialog(Dialog):
    def __init__(self, parent: QWidget, request: Request) -> None:
        super().__init__(parent, "Crop or scale down", "OK")
        self.resize(820, 560)
        self._request, self._shape = request, (1, 1)
        self.view, self.shrink = ImageView(request.title), CountField(SHRINK)
        self.size_text = theme.heading("")
        self.boxes = PixelBoxes(("Top", "Left", "Height", "Width"), Rectangle(self.view))
        self.view.maximise.hide()
        self.view.colour_bar.hide()
        self.view.show_picture(None, "Reading…")
        self.shrink.setPrefix("by ")
        self.shrink.set_value(request.shrink)
        self.use.setEnabled(False)
        whole = button("&Whole image", "Undo the crop", self._take_whole, takes_return=False)
        scale = layouts.row("&Scale down", self.shrink, self.size_text, None, self.buttons)
        layouts.column((self.view, 1), layouts.row((self.boxes, 1), whole), scale, on=self, margins=(11,) * 4)
        self.shrink.setFocus()
        self.shrink.selectAll()
        for field in (self.boxes, self.shrink):
            field.changed.connect(self._show_size)
        self.worker.finished.connect(self._show_image)
        self.worker.failed.connect(self._fail)
        self.worker.call(_preview, request)

    def choice(self) -> Request:
        crop = None if self._crop() == (0, 0, *self._shape) else self._crop()
        return replace(self._request, crop=crop, shrink=self.shrink.value())

    def _crop(self) -> tuple[int, int, int, int]:
        top, left, height, width = self.boxes.value()
        return top, left, min(height, self._shape[0] - top), min(width, self._shape[1] - left)

    def _show_image(self, preview: tuple[Picture, tuple[int, int]]) -> None:
        picture, self._shape = preview
        self.view.show_picture(picture)
        self.view.is_fitted = False  # a margin keeps the handles in reach
        self.view.box.setRange(xRange=(0, self._shape[1]), yRange=(0, self._shape[0]), padding=0.03)
        self.boxes.follow(self._shape, lambda: self._request.crop or (0, 0, *self._shape))
        self._show_size()

    def _take_whole(self) -> None:
        self.boxes.set_value((0, 0, *self._shape))
        self._show_size()

    def _show_size(self) -> None:
        if self.view.picture:
            height, width = (side // self.shrink.value() for side in self._crop()[2:])
            self.size_text.setText(f"gives {height} × {width} pixels")
            self.use.setEnabled(bool(height and width))

    def _fail(self, error: BaseException) -> None:
        messages.show_error(self.parentWidget(), error)
        self.reject()


def _preview(request: Request) -> tuple[Picture, tuple[int, int]]:
    """The whole image, small enough to draw, and its full height and width."""
    from pkviewer.files import images, pictures

    if request.sample is None:
        height, width = images.image_shape(request.name, select=request.select)[:2]
    else:
        height, width = images.load_image(request.name).shape[:2]
    step = min(max(1, max(height, width) // _PREVIEW_SIDE), height, width)
    image = images.read_image(request.name, select=request.select, shrink=step).pixels
    return make_picture(pictures.part_of(image, pictures.default_part(image)), step=step), (height, width)
