"""The report of a batch: one HTML file, with no script, that loads nothing else."""

import base64
import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

from pkviewer import __version__
from pkviewer.files.atomic import replacing
from pkviewer.files.units import format_length
from pkviewer.jobs.batch.folder import PICTURE_MARK, saved_entry
from pkviewer.jobs.batch.job import TITLES, Row, text_of
from pkviewer.jobs.batch.progress import BatchProgress
from pkviewer.jobs.batch.settings import SPECS, SWEPT
from pkviewer.jobs.batch.sweep_charts import sweep_charts
from pkviewer.jobs.batch.work import THUMBNAIL_SIDE
from pkviewer.results.wording import counted
from pkviewer.solvers.settings import SolverSettings

_NUMBERS = ("passes", "residual", "error", "estimated_error", "psnr", "seconds")
_MOST_LINKS = 20
_PLOT_WIDTH, _PLOT_HEIGHT, _LEFT, _TOP, _BOTTOM = 210, THUMBNAIL_SIDE, 40, 6, 16
_STYLE = f"""
:root {{ color-scheme: light dark; --good: #005f99; --bad: #b04400; --muted: #6d7076; }}
@media (prefers-color-scheme: dark) {{ :root {{ --good: #7cc4f2; --bad: #ffab66; --muted: #9a9da4; }} }}
body {{ font: 14px/1.45 system-ui, sans-serif; margin: 2em auto; padding: 0 1em; max-width: 88em; }}
h1 {{ font-size: 1.6em; margin: 0; }}
table {{ border-collapse: collapse; width: 100%; }}
th {{ position: sticky; top: 0; background: Canvas; text-align: left; white-space: nowrap; }}
th, td {{ padding: .5em .6em; border-bottom: 1px solid #8884; }}
tr {{ break-inside: avoid; }} tr:target {{ background: #8882; }}
td.text {{ overflow-wrap: anywhere; min-width: 11em; }}
.number {{ text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums; }}
img {{ width: {THUMBNAIL_SIDE}px; height: {THUMBNAIL_SIDE}px; object-fit: contain; display: block; }}
img.sweep {{ width: 42em; max-width: 100%; height: auto; display: inline; margin: 0 1em 1em 0; }}
a {{ color: inherit; }} small, .muted {{ color: var(--muted); }} small {{ display: block; }}
.good {{ color: var(--good); }} .bad {{ color: var(--bad); }}
svg {{ display: block; font-size: 10px; fill: var(--muted); }}
path {{ fill: none; stroke: #8888; }}
.residual {{ color: #2f8fd0; }} .error {{ color: #d98a00; }}
polyline {{ fill: none; stroke: currentColor; stroke-width: 1.5; stroke-linecap: round; }}
polyline.error {{ stroke-dasharray: 4 3; }}
"""


def write_report(path: Path, progress: BatchProgress) -> None:
    """A row at a time, each read from its result, so that memory does not grow with the batch."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8", errors="backslashreplace") as page:
        page.writelines(_head(progress))
        page.writelines(_line(number, row, path.parent) for number, row in enumerate(progress.rows, 1))
        page.write("</tbody></table></body></html>\n")


def _head(progress: BatchProgress) -> Iterator[str]:
    rows = progress.rows
    yield (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta name="generator" content="{PICTURE_MARK}">'
        '<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">'
        f"<title>Batch report</title><style>{_STYLE}</style></head><body><h1>Batch report</h1>"
        f'<p class="muted">pkviewer {__version__} · {datetime.now().astimezone():%Y-%m-%d %H:%M %Z}'
        f"{escape(_shared_settings(rows[0]))}</p>"
        f"<p><b>{counted(len(rows), 'job')}:</b> {escape(progress.tally)}.</p>"
    )
    if progress.trouble:
        yield f'<p class="bad">{escape(progress.trouble)}</p>'
    if doubtful := [n for n, row in enumerate(rows, 1) if row.needs_attention]:
        links = ", ".join(f'<a href="#job{n}">{n}</a>' for n in doubtful[:_MOST_LINKS])
        yield f'<p class="bad">Jobs to look at: {links}{", …" if len(doubtful) > _MOST_LINKS else ""}</p>'
    for title, svg in sweep_charts(rows):
        source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
        yield f'<img class="sweep" alt="{escape(title)}" src="{source}">'
    yield (
        '<table><thead><tr><th class="number">Job</th><th>Input</th><th>Verdict</th><th>Object</th>'
        '<th>Estimate</th><th><span class="residual">— Residual</span> '
        '<span class="error">- - Error</span></th>'
        + "".join(f'<th class="number">{TITLES[name]}</th>' for name in _NUMBERS)
        + "</tr></thead><tbody>\n"
    )


def _shared_settings(row: Row) -> str:
    """Those that differ from the defaults and are not given in each row."""
    request, (simulation, solver) = row.job.request, row.job.recipe
    parts = [
        f"{SPECS[name].label}: {format_length(value) if SPECS[name].is_length else value}"
        for name, value in (simulation.changed() | solver.changed()).items()
        if name not in SWEPT
    ]
    reading = {
        "Select": request.select,
        "Crop": request.crop,
        "Shrink": request.shrink > 1 and request.shrink,
    }
    return "".join(f" · {part}" for part in parts + [f"{k}: {v}" for k, v in reading.items() if v])


def _line(number: int, row: Row, folder: Path) -> str:
    cells, entry = row.cells(), {}
    name, status = escape(row.job.title), escape(cells["verdict"] or cells["status"])
    settings = ", ".join(
        value if each == "method" else f"{each}\N{NO-BREAK SPACE}{text_of(each, value)}"
        for each in SWEPT
        if (value := cells[each]) or each == "seed"
        if value != getattr(SolverSettings, each, None) or each in ("method", "seed")
    )
    if row.figures:
        name = f'<a href="{quote(cells["result"])}">{name}</a>'
        entry = saved_entry(folder / cells["result"])
    tone = "good" if row.is_success else "bad" if row.needs_attention else "muted"
    start = (
        f'<tr id="job{number}"><td class="number muted">{number}</td>'
        f'<td class="text">{name}<small><b>{row.job.data}</b>, {escape(settings)}</small></td>'
        f'<td class="text" colspan="{1 if row.figures else 4 + len(_NUMBERS)}">'
        f'<b class="{tone}">{status}</b><small>{escape(cells["message"])}</small></td>'
    )
    if not row.figures:
        return start + "</tr>\n"
    truth, estimate = (_image(entry.get("thumbnails", {}), title) for title in ("object", "estimate"))
    return (
        f'{start}<td>{truth}</td><td><a href="{quote(cells["picture"])}">{estimate}</a></td>'
        f"<td>{_plot(entry['curves']) if entry else ''}</td>"
        + "".join(f'<td class="number">{text_of(each, cells[each])}</td>' for each in _NUMBERS)
        + "</tr>\n"
    )


def _image(thumbnails: Mapping[str, str], title: str) -> str:
    if title not in thumbnails:
        return ""
    return f'<img alt="The {title}" src="data:image/jpeg;base64,{escape(thumbnails[title])}">'


def _plot(curves: Mapping[str, Sequence[Any]]) -> str:
    """The residual and the error against the passes, on a logarithmic axis."""
    lines = {
        name: [(x, math.log10(y)) for x, y in zip(curves["passes"], curves[name], strict=True) if y]
        for name in ("residual", "error")
    }
    if not (heights := [y for line in lines.values() for _, y in line]):
        return ""
    low, last, floor = math.floor(min(heights)), int(curves["passes"][-1]), _PLOT_HEIGHT - _BOTTOM
    high = max(low + 1, math.ceil(max(heights)))
    drawn = ""
    for name, line in lines.items():
        points = " ".join(
            f"{_LEFT + (_PLOT_WIDTH - _LEFT - 2) * x / last:.1f},"
            f"{_TOP + (floor - _TOP) * (high - y) / (high - low):.1f}"
            for x, y in line * (2 if len(line) == 1 else 1)  # a lone point shows as a line of no length
        )
        drawn += f'<polyline class="{name}" points="{points}"/>'
    return (
        f'<svg width="{_PLOT_WIDTH}" height="{_PLOT_HEIGHT}" text-anchor="end" '
        'role="img" aria-label="Curves">'
        f'<path d="M{_LEFT} {_TOP}V{floor}H{_PLOT_WIDTH}"/>{drawn}'
        f'<text x="{_LEFT - 4}" y="{_TOP + 4}">1e{high}</text>'
        f'<text x="{_LEFT - 4}" y="{floor + 2}">1e{low}</text>'
        f'<text x="{_PLOT_WIDTH}" y="{_PLOT_HEIGHT - 3}">pass {last}</text></svg>'
    )
