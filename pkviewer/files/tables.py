"""CSV tables that a spreadsheet reads as values, and never as formulas."""

import csv
import math
import os
from collections.abc import Iterable, Sequence
from typing import Any

from pkviewer.files.atomic import replacing

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def write_csv(path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """None and NaN are empty cells, numbers keep every digit, and text stays text."""
    # Without the byte-order mark, Excel reads UTF-8 in the local code page.
    with (
        replacing(path) as draft,
        draft.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as stream,
    ):
        writer = csv.writer(stream)
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> Any:
    if not isinstance(value, str):
        return None if isinstance(value, float) and math.isnan(value) else value
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
    return ";".join("'" + part if _is_formula(part) else part for part in value.split(";"))


def _is_formula(text: str) -> bool:
    return text.lstrip(' "').startswith(_FORMULA_STARTS)
