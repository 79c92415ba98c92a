"""From a folder of holograms to tracks, in the window."""

import numpy as np
import pytest
import tifffile

from pkviewer.experiments import suggest
from pkviewer.gui.importing.dialog import ImportDialog
from tests.moving_cells import Culture


@pytest.mark.parametrize(
    ("names", "series"),
    [
        (["t1.tif", "t2.tif", "t3.tif"], "frames"),
        ([f"cell_t{t}_z{z}.tif" for t in range(3) for z in range(2)], 2),
        ([f"day{t}/z{z}.tif" for t in range(3) for z in range(2)], "folders"),
        (["lapse.tif"], "frames"),
        (["shot1.tif", "shot2.tif", "shot3.tif"], None),
    ],
)
def test_import_notices_a_series(tmp_path, names, series):
    for path in (tmp_path / "data" / name for name in names):
        path.parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(path, np.ones((8, 8), np.uint16))
    assert suggest(tmp_path / "data").series == series


def test_a_series_is_imported_run_played_and_measured_again(user, tmp_path):
    path = Culture(side=64, points=3).write(tmp_path)
    user.window.opening.import_measurements(path)
    user.settle()
    user.window.secondary_windows.series.form.workers.set_value(1)
    user.window.findChild(ImportDialog).finish(then_run=True)
    user.settle()
    window = user.window.secondary_windows.series
    player = window.player
    assert window.isVisible() and player.slider.maximum() == 2 and player.table.model().rowCount() == 3
    assert player.column.currentText() == "Dry mass (pg)" and len(player.outlines.edges.xData) > 50

    player.table.selectRow(1)
    user.settle()
    assert player.caption.text().startswith("Point 1, at 30 s") and len(player.outlines.marker.data) == 1
    assert player.chosen_curve.xData.tolist() == [0, 30, 60]
    player.play.click()
    user.wait(lambda: player.slider.value() == 0)
    player.play.click()

    player.threshold.set_value(1000)
    player.apply.click()
    user.settle()
    table = tmp_path / "lapse-results/lapse-objects.csv"
    assert player.table.model().rowCount() == 0 and len(table.read_text("utf-8").splitlines()) == 1
    user.open(table.with_name("lapse.ome.tif"))
    assert player.series.model.settings.threshold == 1000 and not window.start_button.isVisible()

    user.open(next(table.parent.glob("*-t0000.h5")))
    measure = user.show_tab(user.workspace.measure)
    measure.tools.setCurrentWidget(measure.objects)
    user.settle()
    assert measure.objects.summary.text().startswith("1 found")
