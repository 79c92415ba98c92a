"""A result as a figure for a paper: its amplitude, phase and error above its convergence."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any

import numpy as np

from pkviewer.analysis.scales import Scale
from pkviewer.errors import InputError
from pkviewer.files import pictures
from pkviewer.files.atomic import replacing
from pkviewer.results.wording import SERIES_COLOURS, headline_of, methods_of, passes_of
from pkviewer.solvers.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

FIGURE_SUFFIXES = (".pdf", ".svg", ".png")

_WIDTH_INCHES = 7.0  # two columns of a journal
_PIXELS_ENOUGH_FOR_PRINT = 1500
_LONGEST_NAME = 60
# Okabe and Ito's colours, which stay apart for the colour-blind. The markers do the same in grey print.
_CHANNEL_STYLES = {
    "grey": ("#000000", ""),
    "R": ("#D55E00", "o"),
    "G": ("#009E73", "s"),
    "B": ("#0072B2", "^"),
}
_UNKNOWN_COLOUR = "#009E73"
# Text stays editable in a drawing program.
_STYLE: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "text.usetex": False}


@contextlib.contextmanager
def drawing(
    path: Path, inches_high: float, inches_wide: float = _WIDTH_INCHES, points: int = 8
) -> Iterator[Figure]:
    """An empty figure, which is then written as PDF, SVG or PNG by the suffix."""
    import matplotlib
    from matplotlib.figure import Figure

    kind, style = check_figure(path), _STYLE | {"font.size": points, "axes.titlesize": points}
    with matplotlib.rc_context(style), warnings.catch_warnings(), replacing(path) as draft:
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a file's name may be in any script
        figure = Figure(figsize=(inches_wide, inches_high), layout="constrained")
        yield figure
        figure.savefig(draft, format=kind, dpi=300)


def check_figure(path: Path) -> str:
    """The format that the suffix names."""
    if (suffix := Path(path).suffix.lower()) not in FIGURE_SUFFIXES:
        raise InputError(f"A figure cannot be written as {Path(path).name}; end it with .pdf, .svg or .png.")
    return suffix[1:]


def reference_object(result: Result) -> np.ndarray:
    """The array that decides what is displayed: the true object or else the estimate, real if it can be."""
    truth = result.measurements.truth
    model = result.estimate if truth is None else truth
    return model if model.imag.any() else model.real


def write_figure(path: Path, result: Result) -> None:
    panels = _panels(result)
    height, width = result.estimate.shape[:2] if result.estimate.ndim > 1 else (1, 1)
    row_inches = 0.9 + (_WIDTH_INCHES / len(panels) - 0.5) * min(max(height / width, 0.4), 1.2)
    with drawing(path, row_inches + 2.3) as figure:
        _draw(figure, result, panels, row_inches)


def _draw(
    figure: Figure, result: Result, panels: list[tuple[str, np.ndarray, str]], row_inches: float
) -> None:
    figure.suptitle(title_of(result), parse_math=False)
    rows = figure.add_gridspec(2, 1, height_ratios=[row_inches, 2])
    above, below = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    all_axes = above.subplots(1, len(panels), sharey=result.estimate.ndim > 1, squeeze=False)[0]
    for axes, (title, field, part) in zip(all_axes, panels, strict=True):
        axes.set_title(title)
        if field.ndim == 1:
            axes.plot(pictures.part_of(field, "amplitude" if part == "error" else part), "k", linewidth=0.8)
            axes.set_xlabel("index")
        else:
            _draw_picture(axes, field, part, result)
    curves = ("residual",) if result.error is None else ("residual", "error")
    for axes, name in zip(below.subplots(1, len(curves), squeeze=False)[0], curves, strict=True):
        _draw_curve(axes, result, name)


def name_of(result: Result) -> str:
    name = "".join(filter(str.isprintable, PureWindowsPath(result.source).name))  # it knows both separators
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def title_of(result: Result) -> str:
    error = "" if result.error is None else f", error {result.error:.1e}"
    return (
        f"{name_of(result)}\n{methods_of(result)}, {passes_of(result)}{error}: {headline_of(result)}".lstrip()
    )


def _panels(result: Result) -> list[tuple[str, np.ndarray, str]]:
    estimate, truth, model = result.estimate, result.measurements.truth, reference_object(result)
    if result.mask is not None:  # a scan may be shifted or tilted against the true object
        model, truth = estimate, None
    if model.dtype.kind == "c":
        panels = [("Amplitude", estimate, "amplitude")]
        if estimate.ndim == 3:
            panels.append(("Phase of G (rad)", estimate[..., 1], "phase"))
        else:
            panels.append(("Phase (rad)", estimate, "phase"))
    else:
        part = pictures.default_part(model)
        panels = [("Reconstruction", estimate, part)]
        if truth is not None:
            panels.insert(0, ("Original", truth, part))
    if truth is not None:
        difference = np.abs(estimate - truth)
        panels.append(
            ("Absolute error", difference.max(axis=2) if difference.ndim == 3 else difference, "error")
        )
    return panels


def _draw_picture(axes: Axes, field: np.ndarray, part: str, result: Result) -> None:
    truth, scale = result.measurements.truth, Scale.of(result.measurements.object_pixel)
    known = result.known
    if part == "error":
        values, levels = field.copy(), (0.0, float(field.max(where=known, initial=0)) or 1.0)
    else:
        values = np.array(pictures.part_of(field, part), float)
        levels = pictures.shown_levels(
            field[known] if truth is None or result.mask is not None else truth, part
        )
    values[~known] = np.nan
    colours = "magma" if part == "error" else pictures.colours_for(part, levels)
    image = draw_values(axes, values, levels, colours, scale, _UNKNOWN_COLOUR)
    if values.ndim == 2:
        bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)))
        bar.ax.yaxis.set_offset_position("left")
        if colours == "cyclic":
            bar.set_ticks([-np.pi, 0, np.pi], labels=["−π", "0", "π"])
    axes.set_xlabel(f"x ({scale.unit})" + ("" if known.all() else "; green: unknown"))
    spec = axes.get_subplotspec()
    if spec and spec.is_first_col():
        axes.set_ylabel(f"y ({scale.unit})")


def draw_values(
    axes: Axes, values: np.ndarray, levels: tuple[float, float], colours: str, scale: Scale, unknown: str
) -> AxesImage:
    """Grey or RGB values, with NaN in the colour `unknown`."""
    from matplotlib.colors import to_rgb

    (height, width), step = values.shape[:2], max(1, max(values.shape) // _PIXELS_ENOUGH_FOR_PRINT)
    shown = values[::step, ::step]
    if values.ndim == 3:
        shown, is_unknown = pictures.quantised(shown, levels), np.isnan(shown[..., 0])
        shown[is_unknown] = 255 * np.array(to_rgb(unknown))
    return axes.imshow(
        shown,
        colour_map(colours).with_extremes(bad=unknown),
        vmin=levels[0],
        vmax=levels[1],
        extent=(0, width * scale.pixel, height * scale.height, 0),
        aspect="equal" if 0.1 < height / width < 10 else "auto",
        interpolation_stage="rgba",  # an average across ±π would be a false phase of 0
    )


def colour_map(name: str) -> Colormap:
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap

    return ListedColormap(pictures.cyclic_colours() / 255) if name == "cyclic" else colormaps[name]


def series_style(index: int) -> dict[str, Any]:
    """A colour and a marker for one of several curves."""
    colour, marker = SERIES_COLOURS[index % len(SERIES_COLOURS)], "os^Dv"[index % 5]
    return {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1.4}


def tidy(axes: Axes) -> None:
    axes.grid(color="0.9", linewidth=0.5)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_curve(axes: Axes, result: Result, name: str) -> None:
    from matplotlib.ticker import MaxNLocator

    for channel in result.channels:
        values = channel.history[name]
        shown = np.isfinite(values) & (values > 0)
        if shown.any():
            colour, marker = _CHANNEL_STYLES[channel.name]
            axes.semilogy(
                channel.history["passes"][shown],
                values[shown],
                color=colour,
                linewidth=1,
                marker=marker or ("o" if shown.sum() == 1 else ""),
                markersize=3,
                markevery=max(1, len(values) // 8),
                label=channel.name,
            )
    axes.set(xlabel="passes", ylabel=f"relative {name}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    tidy(axes)
    if len(result.channels) > 1 and axes.lines:
        axes.legend(frameon=False)
