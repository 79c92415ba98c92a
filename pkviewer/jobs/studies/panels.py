"""What a study's plots show, for the saved figure and the window alike."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle, pairwise
from typing import NamedTuple

from pkviewer.jobs.studies.catalogue import PlotSpec
from pkviewer.jobs.studies.grid import MODEL_TITLES
from pkviewer.jobs.studies.plan import StudyPlan
from pkviewer.jobs.studies.tally import Row
from pkviewer.solvers.settings import METHOD_TITLES

_LABELS = {
    "ratio": "Measurements, m/n",
    "solver": "",
    "noise": "Noise level",
    "photons": "Photons per pixel",
    "passes": "Passes",
    "success_rate": "Success rate",
    "mean_passes": "Mean passes",
    "mean_seconds": "Mean time (s)",
    "median_error": "Median error",
}
_LOGARITHMIC = ("noise", "photons", "mean_passes", "mean_seconds", "median_error")
_BANDS = {"success_rate": ("success_low", "success_high"), "median_error": ("error_low", "error_high")}

# Okabe and Ito's colours, with grey for black, which a dark theme would hide. Markers differ too.
_COLOURS = ("#E69F00", "#0072B2", "#D55E00", "#CC79A7", "#8C564B", "#9A9A00", "#808080", "#009E73")
_LOOKS = dict(zip(METHOD_TITLES, cycle(zip(_COLOURS, "*os^vhPD", strict=True)), strict=False))
# Smaller blocks are further blues, to show that they are one method.
_LOOKS_OF_SMALLER_BLOCKS = (("#56B4E9", "v"), ("#7A68C9", "p"), ("#44AAB0", "h"))
_LARGEST_ERROR_DRAWN = 10.0
_DODGE, _FEWEST_STEPS = 0.4, 8
"""The part of the step between sizes over which the curves are spread; less if there are fewer steps."""
_WHISKERS_ON_A_LINE = 6


class CurveStyle(NamedTuple):
    label: str
    colour: str
    marker: str
    """In Matplotlib's letters."""
    is_dashed: bool


@dataclass(frozen=True)
class StudyCurve:
    look: CurveStyle
    x: list[float]
    y: list[float]
    band: tuple[list[float], list[float]] | None


@dataclass(frozen=True)
class StudyPanel:
    title: str
    model: str
    chart: PlotSpec
    curves: list[StudyCurve]

    @property
    def x_label(self) -> str:
        counts_patterns = self.chart.x == "ratio" and self.model.startswith("cdp")
        return "Patterns, L" if counts_patterns else _LABELS[self.chart.x]

    @property
    def y_label(self) -> str:
        return _LABELS[self.chart.y]

    @property
    def is_log(self) -> tuple[bool, bool]:
        return self.chart.x in _LOGARITHMIC, self.chart.y in _LOGARITHMIC and not self.is_bars

    @property
    def is_bars(self) -> bool:
        """Each curve is then a single value, and its x is its place in the row."""
        return self.chart.x == "solver"

    @property
    def is_rate(self) -> bool:
        return self.chart.y == "success_rate"

    @property
    def caption(self) -> str:
        if self.chart.y not in _BANDS or self.is_bars:
            return ""
        spread = "95% intervals" if self.is_rate else "quartiles"
        return f"Error bars are {spread}." + (
            " Curves are offset sideways for clarity." if self.has_markers else ""
        )

    def drawn_x(self, curve: StudyCurve) -> list[float]:
        """Each curve is moved a little sideways, or equal values would hide one another."""
        places = sorted({x for each in self.curves for x in each.x})
        if not self.has_markers or self.is_bars or not places:
            return curve.x
        share = _DODGE * ((self.curves.index(curve) + 0.5) / len(self.curves) - 0.5)
        share *= min(1, max(1, len(places) - 1) / _FEWEST_STEPS)
        if self.is_log[0]:
            return [x * min((b / a for a, b in pairwise(places)), default=2) ** share for x in curve.x]
        return [x + min((b - a for a, b in pairwise(places)), default=1) * share for x in curve.x]

    def whiskers(self, curve: StudyCurve) -> list[tuple[float, float, float]]:
        """Each one's x, bottom and top. Along a line without markers, the curves take turns."""
        if curve.band is None:
            return []
        every = 1 if self.has_markers else max(1, len(curve.x) // _WHISKERS_ON_A_LINE)
        first = every * self.curves.index(curve) // len(self.curves)
        return list(zip(self.drawn_x(curve), *curve.band, strict=True))[first::every]

    @property
    def has_markers(self) -> bool:
        return self.chart.x != "passes"


def panels_of(plan: StudyPlan, rows: Sequence[Row]) -> list[StudyPanel]:
    """For each chart, a panel for each problem. However few the rows, nothing moves as a study fills in."""
    looks, panels = _looks(plan), []
    by_solver = defaultdict(list)
    for row in rows:
        by_solver[_solver_of(row)].append(row)
    for chart in plan.study.charts:
        if chart.x in ("noise", "photons") and not any(getattr(plan.grid, chart.x)):
            continue
        for title, model, sizes in _problems(plan, chart):
            solvers = [solver for solver in looks if solver[0] == model]
            shown = [[row for row in by_solver[solver] if row["m"] in sizes] for solver in solvers]
            curves = [
                _curve(chart, looks[solver], shown[place], place) for place, solver in enumerate(solvers)
            ]
            panels.append(StudyPanel(title, model, chart, curves))
    return panels


def _problems(plan: StudyPlan, chart: PlotSpec) -> Iterator[tuple[str, str, set[int]]]:
    """A title, a model and its values of m, which share a panel only where they are its axis."""
    for model, n in {case.model: case.n for case in plan.cases}.items():
        sizes = {case.m for case in plan.cases if case.model == model}
        if chart.x == "ratio" or len(sizes) == 1:
            yield MODEL_TITLES[model], model, sizes
            continue
        for m in sorted(sizes):
            size = f"L = {m // n}" if model.startswith("cdp") else f"m = {m}"
            yield f"{MODEL_TITLES[model]}, {size}", model, {m}


def _solver_of(row: Row) -> tuple:
    return row["model"], row["method"], row["block_size"], row["start"], row["relaxation"]


def _looks(plan: StudyPlan) -> dict[tuple, CurveStyle]:
    grid, looks = plan.grid, {}
    smaller = sorted((size for size in grid.block_sizes if size != grid.n), reverse=True)
    for case in plan.cases:
        if (solver := _solver_of(vars(case))) in looks:
            continue
        words, (colour, marker) = [METHOD_TITLES[case.method]], _LOOKS[case.method]
        if case.method == "kaczmarz" and grid.block_sizes:
            words.append(f"size {case.block_size}" if case.block_size in smaller else "size n")
        if case.block_size in smaller:
            colour, marker = _LOOKS_OF_SMALLER_BLOCKS[smaller.index(case.block_size) % 3]
        if case.start == "random":
            words.append("random start")
        if case.relaxation != 1:
            words.append(f"λ = {case.relaxation}")
        looks[solver] = CurveStyle(
            ", ".join(words), colour, marker, case.start == "random" or case.relaxation != 1
        )
    return looks


def _curve(chart: PlotSpec, look: CurveStyle, rows: list[Row], place: int) -> StudyCurve:
    def column(name: str) -> list[float]:
        # A diverged run would squash every other curve; the table has its number.
        return [min(row[name], _LARGEST_ERROR_DRAWN) if "error" in name else row[name] for row in rows]

    rows = [row | {"solver": place} for row in rows if row[chart.y] is not None]
    rows = [row for row in rows if all(row[axis] for axis in (chart.x, chart.y) if axis in _LOGARITHMIC)]
    band = _BANDS.get(chart.y)
    return StudyCurve(look, column(chart.x), column(chart.y), band and (column(band[0]), column(band[1])))
