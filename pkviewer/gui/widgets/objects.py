"""The objects of a map: their table, and their outlines on the picture."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QModelIndex, Signal

from pkviewer.files.units import format_number
from pkviewer.gui.widgets import theme
from pkviewer.gui.widgets.image_view import ImageView
from pkviewer.gui.widgets.table import Role, Table

TITLES = {
    "index": "Point", "time_s": "Time (s)", "track": "Track", "dry_mass_pg": "Dry mass (pg)",
    "area_um2": "Area (µm²)", "peak_path_nm": "Peak (nm)", "optical_volume_um3": "Volume (µm³)",
    "x_um": "x (µm)", "y_um": "y (µm)", "area_px": "Area (px)", "x_px": "x (px)", "y_px": "y (px)",
    "touches_edge": "At edge",
}  # fmt: skip
_OUTLINE = "#ff5f5f"  # clear on viridis and on grey


class ObjectTable(Table):
    chosen = Signal(object)
    """With the object's record."""

    def __init__(self) -> None:
        super().__init__("Objects")
        self.selectionModel().currentRowChanged.connect(self._on_chosen)

    def show_objects(self, rows: np.ndarray, hidden: tuple[str, ...] = ()) -> list[str]:
        """Returns the columns that it shows: those that hold numbers, and pixels only for want of lengths."""
        hidden += ("area_px", "x_px", "y_px") if np.isfinite(rows["x_um"]).any() else ()
        columns = [name for name in TITLES if name not in hidden and np.isfinite(rows[name]).any()]
        self.show_rows(columns, rows)
        return columns

    def heading(self, column: str, role: int = Role.DisplayRole) -> str | None:
        return TITLES[column] if role == Role.DisplayRole else None

    def cell(self, row: np.void, column: str, role: int = Role.DisplayRole) -> str | None:
        if role != Role.DisplayRole:
            return None
        value = row[column].item()
        return ("yes" if value else "") if isinstance(value, bool) else format_number(value)

    def _on_chosen(self, current: QModelIndex) -> None:
        if current.isValid():
            self.chosen.emit(self.row_at(current))


class Outlines:
    def __init__(self, view: ImageView) -> None:
        self.edges = pg.PlotCurveItem(pen=pg.mkPen(_OUTLINE), connect="pairs")
        self.marker = pg.ScatterPlotItem(pxMode=False, brush=None, pen=theme.series_pen(1, 2))
        for item in (self.edges, self.marker):
            view.box.addItem(item, ignoreBounds=True)

    def draw(self, labels: np.ndarray | None) -> None:
        """Along the sides of the pixels."""
        inside = np.pad(np.zeros((1, 1), bool) if labels is None else labels > 0, 1)
        level = np.argwhere(inside[1:, 1:-1] != inside[:-1, 1:-1])
        upright = np.argwhere(inside[1:-1, 1:] != inside[1:-1, :-1])
        starts = np.vstack([level, upright])
        ends = np.vstack([level + np.array([0, 1]), upright + np.array([1, 0])])
        y, x = np.stack([starts, ends], axis=1).reshape(-1, 2).T
        self.edges.setData(x, y)

    def mark(self, rows: Any) -> None:
        """A ring around each of these objects."""
        sizes = [3.5 * np.sqrt(row["area_px"] / np.pi) + 4 for row in rows]
        self.marker.setData(
            [row["x_px"] + 0.5 for row in rows], [row["y_px"] + 0.5 for row in rows], size=sizes
        )
