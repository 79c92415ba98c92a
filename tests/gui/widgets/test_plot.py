import numpy as np
import pytest

from pkviewer.gui.widgets.plot import Plot


@pytest.mark.parametrize("span", [(0.32, 0.8), (1.05, 1.42), (0.0210, 0.0214), (0.07, 0.3)])
def test_a_short_logarithmic_axis_has_two_true_labels(qtbot, span):
    plot = Plot("x", "y", log_y=True)
    qtbot.addWidget(plot)
    axis, (low, high) = plot.getAxis("left"), np.log10(span)
    ((spacing, ticks),) = axis.tickValues(low, high, 130)
    ticks = [tick for tick in ticks if low <= tick <= high]
    labels = [float(text) for text in axis.tickStrings(ticks, 1, spacing)]
    assert len(labels) >= 2 and labels == pytest.approx([10**tick for tick in ticks])
