"""A study's figure, drawn by Matplotlib without a window."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pkviewer.jobs.studies.panels import StudyCurve, StudyPanel
from pkviewer.results import figures

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANEL_INCHES = (3.6, 2.9)
_LEAST_WIDTH_INCHES = 6.0


def write_figure(path: Path, title: str, panels: Sequence[StudyPanel]) -> None:
    problems = len({panel.title for panel in panels})
    columns = len(panels) if problems == 1 else problems if problems <= 4 else 3
    rows = math.ceil(len(panels) / columns)
    width = max(_PANEL_INCHES[0] * columns, _LEAST_WIDTH_INCHES)
    legend_columns = int(width // 2.7)
    legend_rows = math.ceil(len({curve.look for panel in panels for curve in panel.curves}) / legend_columns)
    with figures.drawing(path, _PANEL_INCHES[1] * rows + 0.8 + 0.2 * legend_rows, width, points=10) as figure:
        figure.suptitle(title, parse_math=False, wrap=False)  # a file's name may hold dollar signs
        legend: dict[str, Any] = {}
        for place, panel in enumerate(panels, start=1):
            legend |= _draw(figure.add_subplot(rows, columns, place), panel)
        figure.legend(
            legend.values(),
            legend,
            loc="outside lower center",
            ncols=legend_columns,
            frameon=False,
            fontsize=8,
            title=" ".join(dict.fromkeys(panel.caption for panel in panels)).strip(),
            title_fontsize=8,
        )


def _draw(axes: "Axes", panel: StudyPanel) -> dict[str, Any]:
    """Returns each curve's entry for the legend."""
    entries = {curve.look.label: _draw_curve(axes, curve, panel) for curve in panel.curves}
    axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label, axisbelow=True)
    axes.grid(alpha=0.25)
    if any(curve.x for curve in panel.curves):  # an empty axis cannot be logarithmic
        axes.set_xscale("log" if panel.is_log[0] else "linear")
        axes.set_yscale("log" if panel.is_log[1] else "linear")
    if panel.is_rate:
        axes.set_ylim(-0.04, 1.04)
    if panel.is_bars:
        axes.set(xticks=[], xlim=(-0.6, len(panel.curves) - 0.4))
        axes.margins(y=0.12)
    elif not panel.is_log[0]:
        axes.locator_params(axis="x", integer=True)
    return entries


def _draw_curve(axes: "Axes", curve: StudyCurve, panel: StudyPanel) -> Any:
    look = curve.look
    if panel.is_bars:
        from matplotlib.patches import Patch

        style: dict[str, Any] = {"facecolor": look.colour, "hatch": "//" if look.is_dashed else None}
        axes.bar_label(axes.bar(curve.x, curve.y, **style), fmt="{:.3g}", fontsize=8)
        return Patch(**style)
    if whiskers := panel.whiskers(curve):
        axes.vlines(*zip(*whiskers, strict=True), color=look.colour, alpha=0.6, linewidth=0.7)
    return axes.plot(
        panel.drawn_x(curve),
        curve.y,
        color=look.colour,
        linestyle="--" if look.is_dashed else "-",
        linewidth=1.3,
        marker=look.marker if panel.has_markers else None,
        markersize=4,
        markerfacecolor="white" if look.is_dashed else look.colour,
    )[0]
