"""The error against each numeric setting that a batch sweeps."""

import io
from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import median
from typing import Any

from pkviewer.jobs.batch.job import Row, text_of
from pkviewer.jobs.batch.settings import SPECS, SWEPT
from pkviewer.results import figures
from pkviewer.solvers.settings import METHOD_TITLES

_SCALES = {"patterns": "linear", "photons": "log", "noise": "log", "prior_weight": "log", "step": "linear"}
_MOST_LEGEND_ROWS = 16

Curves = dict[str, dict[float, float]]


def sweep_charts(rows: Sequence[Row]) -> Iterator[tuple[str, bytes]]:
    """A title and an SVG for each. True errors and estimated ones are never mixed."""
    for name in _SCALES:
        for data, quantity in (("simulated", "error"), ("measured", "estimated_error")):
            curves = error_curves([row for row in rows if row.job.data == data], name, quantity)
            if any(len(curve) > 1 for curve in curves.values()):
                title = f"{quantity.replace('_', ' ').capitalize()} against {name.replace('_', ' ')}"
                yield title, _drawn(title, name, curves)


def error_curves(rows: Sequence[Row], name: str, quantity: str) -> Curves:
    """The median over inputs and seeds, with a curve for each combination of the other swept settings."""
    varied = [each for each in SWEPT if len({row.job.setting(each) for row in rows}) > 1]
    others = [each for each in varied if each not in (name, "seed")]
    errors: dict[str, dict[float, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        x, error = row.job.setting(name), getattr(row.figures, quantity, None)
        if x is not None and error is not None:
            words = [_phrase(each, value) for each in others if (value := row.job.setting(each)) is not None]
            errors[", ".join(words)][x].append(error)
    return {label: {x: median(curve[x]) for x in sorted(curve)} for label, curve in errors.items()}


def _phrase(name: str, value: Any) -> str:
    return METHOD_TITLES[value] if name == "method" else f"{name.replace('_', ' ')} {text_of(name, value)}"


def _drawn(title: str, name: str, curves: Curves) -> bytes:
    from matplotlib.figure import Figure

    figure = Figure((6.4, 3.6), layout="constrained")
    axes = figure.add_subplot(title=title, xlabel=SPECS[name].label, ylabel="Median relative error")
    for index, (label, curve) in enumerate(curves.items()):
        axes.semilogy(list(curve), list(curve.values()), label=label, **figures.series_style(index))
    values = sorted({x for curve in curves.values() for x in curve})
    if _SCALES[name] == "log":  # a linear stretch about zero keeps a noise level of 0 on the axis
        axes.set_xscale("log") if values[0] else axes.set_xscale("symlog", linthresh=values[1])
    else:
        axes.set_xticks(values)
    axes.axhline(0.01, color="0.5", linestyle=":")
    axes.annotate("1%", (1, 0.01), xycoords=axes.get_yaxis_transform(), color="0.4", va="center")
    figures.tidy(axes)
    if 1 < len(curves) <= _MOST_LEGEND_ROWS:
        figure.legend(loc="outside right center", frameon=False, fontsize=8)
    figure.savefig(stream := io.BytesIO(), format="svg")
    return stream.getvalue()
