"""A map as a figure for a paper: with its scale bar, beside its profile and a pupil's Zernike terms."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pkviewer.analysis import zernike
from pkviewer.analysis.maps import Map
from pkviewer.analysis.scales import Scale
from pkviewer.results import figures
from pkviewer.solvers.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINE_COLOUR = "#D55E00"


def write_map_figure(path: Path, shown: Map, result: Result) -> None:
    shown = shown.readable()
    with figures.drawing(path, 5.2 if shown.aberrations else 3.4) as figure:
        figure.suptitle(figures.title_of(result), parse_math=False)
        figure.supxlabel("; ".join(shown.notes), fontsize=7, color="0.35", wrap=True)
        grid = figure.add_gridspec(*(2, 2) if shown.aberrations else (1, 2), width_ratios=[1.15, 1])
        _draw_map(figure.add_subplot(grid[0, 0]), shown)
        _draw_profile(figure.add_subplot(grid[0, 1]), shown)
        if shown.aberrations:
            _draw_terms(figure.add_subplot(grid[1, :]), shown.aberrations, shown.unit)


def _draw_map(axes: Axes, shown: Map) -> None:
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    scale, (height, width) = Scale.of(shown.pixel), shown.values.shape
    image = figures.draw_values(axes, shown.values, shown.levels, shown.colours, scale, "0.85")
    axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=shown.label)
    top, left, bottom, right = (np.array(shown.line) + 0.5) * ((scale.height, scale.pixel) * 2)
    axes.plot(
        [left, right], [top, bottom], "o-", color=_LINE_COLOUR, linewidth=0.9, markersize=3, markevery=[0]
    )
    axes.set(xlabel=f"x ({scale.unit})", ylabel=f"y ({scale.unit})")
    axes.set(xlim=(0, width * scale.pixel), ylim=(height * scale.height, 0))
    if shown.pixel:
        length, words = scale.bar(width)
        thickness = height * scale.height / 80
        bar = AnchoredSizeBar(
            axes.transData, length * scale.pixel, words, "lower right", 0.3, 0.5, size_vertical=thickness
        )
        bar.patch.set(alpha=0.75, linewidth=0)
        axes.add_artist(bar)


def _draw_profile(axes: Axes, shown: Map) -> None:
    axes.plot(*shown.profile(), color=_LINE_COLOUR, linewidth=1)
    axes.set(xlabel=f"Along the line, from the dot ({Scale.of(shown.pixel).unit})", ylabel=shown.label)
    figures.tidy(axes)


def _draw_terms(axes: Axes, found: zernike.Aberrations, unit: str) -> None:
    axes.bar(list(zernike.TERMS)[3:], found.terms[3:], color="#0072B2", zorder=2)
    axes.set(ylabel=f"Zernike term, rms ({unit})", title=f"Strehl ratio {found.strehl:.3f}")
    for label in axes.get_xticklabels():
        label.set(rotation=30, horizontalalignment="right", fontsize=7)
    figures.tidy(axes)
