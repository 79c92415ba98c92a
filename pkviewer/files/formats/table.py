"""A matrix in CSV or plain text, as spreadsheets, MATLAB, NumPy and instruments write it."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from pkviewer import memory
from pkviewer.errors import InputError
from pkviewer.files.formats.stored import StoredArray
from pkviewer.files.formats.table_labels import (
    Row,
    column_labels,
    columns_of_numbers,
    drop_counts,
    drop_headings,
    parse_cell,
)
from pkviewer.files.text import is_text, read_text

_BYTES_PER_CHARACTER = 24  # each cell is a Python string for a while
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|//|sep=.$)")  # but not a spreadsheet's #DIV/0!
_SPACES_AND_MINUS = str.maketrans("\u00a0\u202f\u2009\u2212", "   -", "\u200b\ufeff\x1a")
_QUOTED_LABEL = re.compile(r'\s*"[^"]*"[^"]+$')  # and no other quotes in the line
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}


def contents_of(file: BinaryIO, path: Path) -> Iterator[list[StoredArray]]:
    if not is_text(file.read(4096)):
        raise InputError(
            f"{path.name} is not in a format that can be read; save it as PNG, TIFF, JPEG, BMP, WebP, GIF, "
            "PGM, SPE, FITS, .npy, .npz, .mat (-v6 or later), HDF5 or CSV."
        )
    memory.require(
        _BYTES_PER_CHARACTER * path.stat().st_size, f"Reading {path.name}", "save it as .npy or TIFF"
    )
    yield [_parse(read_text(path).translate(_SPACES_AND_MINUS), path.name)]


def _parse(text: str, source: str) -> StoredArray:
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(' \t,;|"') and not _COMMENT.match(line)
    ]
    delimiter = _delimiter([line for _, line in lines[len(lines) // 2 :][:20]])
    rows = [(number, _split(line, delimiter)) for number, line in lines]
    quoted = {number for number, line in lines if _QUOTED_LABEL.match(line)}
    whole_width = len(rows[-1][1]) if rows else 0
    rows, notes = drop_headings(rows, quoted)
    if not rows:
        raise InputError(f"{source} is text with no rows of numbers; choose a picture or a matrix.")
    first, width = rows[0][0], len(rows[0][1])
    for number, cells in rows:
        if len(cells) != width:
            raise InputError(
                f"Line {number} of {source} has {len(cells)} values, but line {first} has {width}; "
                "give every row the same length."
            )
    kept, word_notes = columns_of_numbers(rows)
    notes += word_notes
    if len(kept) < width:
        rows = [(number, [cells[column] for column in kept]) for number, cells in rows]
    decimal = _decimal_mark(rows, delimiter, source)
    matrix = np.array([_numbers(row, decimal, source) for row in rows])
    if not any("labels" in note for note in notes):
        matrix, count_notes = drop_counts(matrix, first)
        notes += count_notes
    above = [line for line in text.split("\n", first)[: first - 1] if line.strip(' \t,;|"')]
    labels = column_labels(above, width, whole_width - width)
    labels = tuple(labels[column] for column in kept)[-matrix.shape[1] :]
    return StoredArray("matrix", matrix.shape, matrix.dtype, matrix.__getitem__, notes=notes, labels=labels)


def _delimiter(lines: list[str]) -> str | None:
    """The character between cells, or None for runs of blanks."""
    lines = [re.sub(r'"[^"]*"', "0", line).strip() for line in lines]
    for mark in ";|\t":
        if any(mark in line for line in lines):
            return mark
    # In "1,5 2,5" spaces separate the numbers, and in "1, 5, 2" commas do.
    if any(re.search(r"\d +[+-]?\d", line) for line in lines) and not any(", " in line for line in lines):
        return None
    return "," if any("," in line for line in lines) else None


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        cells = re.findall(r'"[^"]*"(?!\S)|\S+', line) if '"' in line else line.split()
        return [cell.strip('"') for cell in cells]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _decimal_mark(rows: list[Row], delimiter: str | None, source: str) -> str:
    """Decide between point and comma, where the other may group thousands."""

    def holding(mark: str) -> Iterator[tuple[int, str]]:
        return ((number, cell) for number, cells in rows for cell in cells if mark in cell)

    def must_be_decimal(mark: str) -> bool:
        other = "," if mark == "." else "."
        return any(
            not _GROUPED[mark].fullmatch(cell) and cell.rfind(mark) > cell.rfind(other)
            for _, cell in holding(mark)
        )

    for mark in ".,":
        if must_be_decimal(mark):
            return mark
    # Every mark is followed by three digits. With a fixed number of decimals, every cell would have one.
    for mark, usual in ((",", delimiter == ";"), (".", delimiter != ";")):
        if example := next(holding(mark), None):
            numbers = (cell for _, row in rows for cell in row if cell[-1:].isdigit())
            if usual and (delimiter == "," or all(mark in cell for cell in numbers)):
                return mark
            raise InputError(
                f"{example[1]} in line {example[0]} of {source} could have decimals or thousands after the "
                f"'{mark}'; save it with commas between values, decimal points and no thousands separators."
            )
    return "."


def _numbers(row: Row, decimal: str, source: str) -> np.ndarray:
    number, cells = row
    grouping = "," if decimal == "." else "."
    values = []
    for column, cell in enumerate(cells, start=1):
        plain = cell
        if grouping in cell and _GROUPED[grouping].fullmatch(cell.partition(decimal)[0]) and decimal in cell:
            plain = cell.replace(grouping, "")
        try:
            if grouping in plain:
                raise ValueError(plain)
            values.append(parse_cell(plain.replace(decimal, ".")))
        except ValueError:
            found = f"has {cell[:40]!r}" if cell else "is empty"
            raise InputError(
                f"Line {number}, column {column} of {source} {found}, where a number like "
                f"1{decimal}5 is expected; correct it."
            ) from None
    return np.array(values)
