"""A pupil's Zernike terms and Strehl ratio."""

from typing import TYPE_CHECKING

from PySide6.QtWidgets import QSizePolicy, QTreeWidget, QTreeWidgetItem, QWidget

from pkviewer.analysis.zernike import TERMS
from pkviewer.gui.widgets import layouts, theme

if TYPE_CHECKING:
    from pkviewer.analysis.maps import Map


class Aberrations(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.strehl, self.table = theme.plain_label(), QTreeWidget()
        self.table.setRootIsDecorated(False)
        self.strehl.setToolTip(
            "The peak of the focus, beside that of this pupil with a flat phase. Tilt does not count."
        )
        self.table.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.table.setAccessibleName("Zernike terms")
        self.table.setToolTip(
            "The pupil multiplies the image's spectrum, for beads and LEDs alike. x is right, y is down."
        )
        layouts.column(self.strehl, (self.table, 1), on=self, margins=(0, 4, 0, 0))

    def show_map(self, shown: "Map | None") -> None:
        self.table.clear()
        if shown and shown.aberrations:
            self.strehl.setText(f"Strehl ratio {shown.aberrations.strehl:.3f}")
            self.table.setHeaderLabels(["Zernike term (Noll)", f"RMS ({shown.unit})"])
            digits = 1 if shown.unit == "nm" else 3
            for number, (name, size) in list(enumerate(zip(TERMS, shown.aberrations.terms, strict=True), 1))[
                1:
            ]:
                QTreeWidgetItem(self.table, [f"{number}  {name}", f"{size:+z.{digits}f}"])
            self.table.resizeColumnToContents(0)
