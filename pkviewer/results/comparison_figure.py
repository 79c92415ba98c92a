"""Several methods' results as one slide: the original, each reconstruction, and all the curves."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pkviewer.analysis.scales import Scale
from pkviewer.files import pictures
from pkviewer.optics.settings import MASK_KINDS
from pkviewer.results import figures
from pkviewer.results.wording import counted, headline_of, label_of, passes_of
from pkviewer.solvers.result import Result
from pkviewer.solvers.status import duration

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDTH_INCHES, _CURVES_INCHES, _FONT_POINTS = 13.33, 4.0, 13
_MARKERS = 4
_LARGEST_DRAWN = 10.0
"""A run that diverges leaves the plot, and does not flatten the other curves."""


def write_comparison(path: Path, results: Sequence[Result]) -> None:
    """The results are of the same measurements. In colour, each curve is the worst channel's."""
    truth = results[0].measurements.truth if results[0].mask is None else None
    model = figures.reference_object(min(results, key=lambda result: not result.success))
    part = pictures.default_part(model)
    levels, count = pictures.shown_levels(model, part), len(results) + (truth is not None)
    pixel = results[0].measurements.object_pixel
    height, width = np.atleast_2d(model).shape[:2]
    row_inches = 1 + min(max(_WIDTH_INCHES / count * height / width, 1), 3)
    with figures.drawing(path, row_inches + _CURVES_INCHES + 0.5, _WIDTH_INCHES, _FONT_POINTS) as figure:
        figure.suptitle(_title(results[0]), parse_math=False)
        rows = figure.add_gridspec(2, 1, height_ratios=[row_inches, _CURVES_INCHES])
        above, below = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
        places = list(above.subplots(1, count, squeeze=False)[0])
        if truth is not None:
            _draw_picture(places[0], truth, part, levels, pixel)
            places.pop(0).set_title("Original")
        for index, (axes, result) in enumerate(zip(places, results, strict=True)):
            _draw_picture(axes, result.estimate, part, levels, pixel)
            title = label_of(result.settings).replace(", ", ",\n")
            axes.set_title(title, color=figures.series_style(index)["color"], weight="bold")
            axes.set_xlabel(_caption(result), fontsize=_FONT_POINTS - 2)
        by_passes, by_seconds = below.subplots(1, 2, sharey=True)
        quantity = "residual" if results[0].error is None else "error"
        for axes, against in ((by_passes, "passes"), (by_seconds, "seconds")):
            _draw_curves(axes, results, against, quantity)
        by_passes.set_ylabel(f"Relative {quantity}" + (", worst channel" if model.ndim == 3 else ""))
        below.legend(handles=by_passes.lines, loc="outside lower center", ncols=len(results), frameon=False)


def _title(result: Result) -> str:
    data, simulation = result.measurements, result.measurements.simulation
    size = " × ".join(map(str, data.plane_shape))
    parts = [figures.name_of(result).removesuffix(f" ({size})"), f"{size} pixels"]
    if simulation is None:
        return ", ".join([*parts, counted(data.frame_count, "measured frame")])
    parts.append(f"{counted(data.frame_count, 'simulated pattern')} ({MASK_KINDS[simulation.mask].lower()})")
    if simulation.photons:
        parts.append(f"{simulation.photons:g} photons per pixel")
    if simulation.noise:
        parts.append(f"noise {simulation.noise:g}")
    return ", ".join(parts)


def _caption(result: Result) -> str:
    headline, passes = headline_of(result), passes_of(result)
    facts = [duration(result.seconds)] if passes in headline else [passes, duration(result.seconds)]
    if result.error is not None:
        facts.append(f"error {result.error:.2g}")
    return f"{headline}\n{', '.join(facts)}"


def _draw_picture(
    axes: Axes, field: np.ndarray, part: str, levels: tuple[float, float], pixel: float | None
) -> None:
    values = np.atleast_2d(pictures.part_of(field, part))
    figures.draw_values(axes, values, levels, pictures.colours_for(part, levels), Scale.of(pixel), "0.5")
    axes.set(xticks=[], yticks=[])


def _draw_curves(axes: Axes, results: Sequence[Result], against: str, quantity: str) -> None:
    for index, result in enumerate(results):
        history, style = result.history, figures.series_style(index) | {"linewidth": 2, "markersize": 7}
        # Staggered, so that curves that coincide can each be seen.
        places = (np.arange(_MARKERS) + (index + 1) / len(results)) / _MARKERS
        marked = np.rint(places * (len(history) - 1)).astype(int).tolist() if len(history) else []
        axes.semilogy(
            history[against], history[quantity], label=label_of(result.settings), markevery=marked, **style
        )
    values = np.concatenate([result.history[quantity] for result in results])
    least = values[values > 0].min(initial=0.1)
    axes.set(xlabel=against.capitalize(), xlim=(0, None), ylim=(least / 3, _LARGEST_DRAWN))
    figures.tidy(axes)
