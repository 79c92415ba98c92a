"""The window, driven as a user would drive it."""

import json
import random
import subprocess
import sys

import numpy as np
import pytest
from PySide6.QtCore import QPointF

from pkviewer.files.request import Request
from pkviewer.gui.widgets import theme
from pkviewer.gui.widgets.image_view import ImageView


def test_an_opened_image_comes_back_in_its_own_colours(user):
    path, pixels = user.picture()
    user.open(path)
    assert user.run().verified
    original, estimate, error = (view.picture for view in user.workspace.images.views)
    assert np.array_equal(original.pixels, pixels) and np.array_equal(estimate.pixels, pixels)
    assert error.values.max() < 1e-7
    assert user.window.status.text.text() == "Run 1: recovered"
    row = user.workspace.table.topLevelItem(0)
    assert [(row.child(c).text(0), row.child(c).text(1)) for c in range(3)] == [
        (n, "recovered") for n in "RGB"
    ]
    assert len(user.workspace.curves.items) == 6
    red = user.show_tab(user.workspace.channels).views[0]
    assert np.array_equal(red.picture.pixels, pixels[..., 0]) and "recovered" in red.title.text()
    assert red.describe(QPointF(3.5, 2.5)) == f"x 3  y 2   {pixels[2, 3, 0] / 255:.4g}"


def test_settings_and_recent_files_are_remembered_and_a_damaged_memory_is_harmless(user, home):
    path, _ = user.picture()
    user.open(path)
    user.window.panel.simulation.fields["patterns"].setValue(5)
    user.window.close()
    user.start()
    assert user.window.panel.simulation.value().patterns == 5
    stored = home / "config" / "window.json"
    assert json.loads(stored.read_text())["recent"] == [str(path)]
    for damage in (
        "{",
        "[1]",
        '{"simulation": {"patterns": "many"}, "geometry": "zz", "rows": 3, "recent": [1]}',
    ):
        user.window.close()
        stored.write_text(damage)
        user.start()
        assert user.window.panel.simulation.value().patterns == 8


@pytest.mark.parametrize("seed", range(3))
def test_a_random_sequence_of_actions_never_hangs_or_crashes(user, seed):
    rng, window = random.Random(seed), user.window
    paths = [
        user.picture("a.png")[0],
        user.picture("dddd.png", (32, 36))[0],
        user.picture("bb.png", (9, 31))[0],
        user.picture("ccc.png", (1, 1))[0],
    ]

    def set_any(form, name):
        form.fields[name].setCurrentIndex(index := rng.randrange(form.fields[name].count()))
        form.fields[name].activated.emit(index)

    def select():
        if count := window.workspace.table.topLevelItemCount():
            window.workspace.table.setCurrentItem(window.workspace.table.topLevelItem(rng.randrange(count)))

    actions = [
        *[
            lambda name=name: user.click(name)
            for name in ("run", "run", "run", "pause", "stop", "compare", "continue")
        ],
        lambda: user.session.open(Request(str(rng.choice(paths)))),
        lambda: window.panel.simulation.fields["patterns"].setValue(rng.randint(1, 9)),
        lambda: set_any(window.panel.simulation, rng.choice(["mask", "propagation"])),
        lambda: set_any(window.panel.solver, rng.choice(["method", "constraint"])),
        lambda: user.click(f"tab {rng.randrange(window.workspace.tabs.count())}"),
        lambda: theme.apply_theme(rng.choice(list(theme.THEMES))),
        lambda: user.session.selected and user.session.remove(user.session.selected),
        select,
        lambda: set_any(window.workspace.measure.form, rng.choice(["quantity", "remove", "colours", "of"])),
        lambda: window.workspace.measure.region.zero_button.click(),
        lambda: rng.choice(window.findChildren(ImageView)).maximise.click(),
    ]
    user.open(paths[0])
    for _ in range(120):
        rng.choice(actions)()
        user.qtbot.wait(rng.choice([0, 0, 5, 30, 60]))
        assert not any("unexpected" in message for message in user.messages())
    user.click("stop")
    user.settle()
    user.messages()
    assert all(entry.verdict for entry in user.session.runs.entries)
    theme.apply_theme("system")


def test_the_window_appears_before_numba_and_fftw_are_loaded():
    script = (
        "import sys; from pkviewer.gui import application as a; app = a.QApplication([]);"
        "w = a.MainWindow(); w.show(); print({'numba', 'pyfftw', 'h5py', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"
