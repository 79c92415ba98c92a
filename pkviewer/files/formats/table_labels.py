"""Separating a text table's numbers from its titles, labels and index columns."""

import re

import numpy as np

Row = tuple[int, list[str]]
"""A line's number, and its cells."""

_SHORTEST_COUNT = 4


def parse_cell(cell: str) -> float | complex:
    if "_" in cell:  # Python's own way to group digits
        raise ValueError(cell)
    try:
        return float(cell)
    except ValueError:
        if not re.search(r"\d\s?[ij]\)?$", cell):
            raise
        return complex(re.sub(r"i(\)?)$", r"j\1", cell.replace(" ", "").replace("+-", "-")))


def drop_headings(rows: list[Row], quoted: set[int]) -> tuple[list[Row], tuple[str, ...]]:
    """Remove titles above the numbers, and the labels that a data frame puts above and beside them."""
    width = len(rows[-1][1]) if rows else 0
    titles = next((count for count, (_, cells) in enumerate(rows) if not _is_title(cells, width)), len(rows))
    for top in range(max(titles - 1, 0), min(titles + 1, len(rows) - 1)):
        (line, labels), below = rows[top], rows[top + 1 :]
        has_corner = len(labels) == width and _labels_columns(labels)
        lacks_corner = len(labels) == width - 1 and _labels_rows(labels, below, quoted)
        if (has_corner or lacks_corner) and all(any(cells[:1]) for _, cells in below):
            note = f"Line {line} and the first column were taken as labels, and left out."
            return [(number, cells[1:]) for number, cells in below], (note,)
    body = rows[titles:]
    if titles and body:
        return body, (f"The text above line {body[0][0]} was taken as a title, and left out.",)
    return body, ()


def columns_of_numbers(rows: list[Row]) -> tuple[list[int], tuple[str, ...]]:
    """All but a spreadsheet's empty margin, and columns of words throughout, such as the frames' names."""
    columns = range(len(rows[0][1]))
    margin = min(next(column for column, cell in enumerate(cells) if cell) for _, cells in rows)
    words = {
        column
        for column in columns
        if len(rows) > 2
        and all(cells[column][:1].isalnum() and not _is_number(cells[column]) for _, cells in rows)
        and not re.fullmatch(r"[\d.,]+ ?[nuµμmc]?m", rows[0][1][column])  # lengths, which must not vanish
    }
    kept = [column for column in columns[margin:] if column not in words]
    return (kept, ("A column of words was left out.",)) if words and kept else (list(columns[margin:]), ())


def column_labels(lines: list[str], width: int, skipped: int) -> tuple[str, ...]:
    """From the last two lines above the numbers, which may be comments: names, and then perhaps units.

    `skipped` columns were left out before these. A heading may also go on over columns that are empty.
    """
    rows = []
    for line in lines[-2:]:
        line = line.lstrip("#%/ ").rstrip(" ,;\t")
        rows.append(re.split(r"[,;|\t]" if re.search(r"[,;|\t]", line) else r"\s+(?![\s(\[])", line))
    rows = [row[min(skipped, len(row) - width) :] for row in rows if len(row) >= width]
    return tuple(" ".join(row[column] for row in rows) for column in range(width))


def drop_counts(matrix: np.ndarray, first_line: int) -> tuple[np.ndarray, tuple[str, ...]]:
    """Remove a first row or column that counts 0, 1, 2, … or 1, 2, 3, …, unless the picture is a ramp."""
    notes, kept = [], []
    # Where both count, the corner between them can hold anything.
    has_corner = _counts(matrix[0, 1:]) and _counts(matrix[1:, 0])
    for lines, what in ((matrix, f"Line {first_line}"), (matrix.T, "The first column")):
        counts = len(lines) > 1 and (has_corner or _counts(lines[0]))
        is_ramp = counts and not np.diff(lines[-1, 1:], 2).any()
        is_label = counts and not is_ramp and len(lines) > 2 and lines.shape[1] >= _SHORTEST_COUNT
        kept.append(slice(int(is_label), None))
        if is_label:
            notes.append(f"{what} only counts, so it was taken as labels and not read as data.")
        elif counts and not is_ramp:
            notes.append(f"{what} only counts, but was read as data; delete it if it holds labels.")
    return matrix[tuple(kept)], tuple(notes)


def _counts(values: np.ndarray) -> bool:
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _labels_columns(cells: list[str]) -> bool:
    """A corner, then names or a count. Other numbers may be data whose first value is missing."""
    corner, *labels = cells
    if corner:
        return not _is_number(corner) and len(labels) > 2 and _are_counts(labels)
    return all(labels) and (_are_counts(labels) or not any(map(_is_number, labels)))


def _are_counts(labels: list[str]) -> bool:
    try:
        numbers = [float(label.replace(",", ".")) for label in labels]
    except ValueError:
        return False
    return any(numbers == list(range(start, start + len(labels))) for start in (0, 1))


def _labels_rows(heading: list[str], below: list[Row], quoted: set[int]) -> bool:
    """R's write.table leaves the corner out. A short heading alone proves nothing: it may be a title."""
    if all(number in quoted for number, _ in below):
        return True
    if any(map(_is_number, heading)):
        return _are_counts(heading) and _are_counts(["".join(cells[:1]) for _, cells in below])
    is_rs_own = any(heading == [f"{letter}{n + 1}" for n in range(len(heading))] for letter in "VX")
    return is_rs_own or not any(_is_number(cell) for _, cells in below for cell in cells[:1])


def _is_title(cells: list[str], width: int) -> bool:
    """Words, unless there are enough numbers among them for this to be a row of data with a mistake in it."""
    filled = [cell for cell in cells if cell]
    numeric = [_is_number(cell) for cell in filled]
    if not any(numeric):
        return True
    return not numeric[0] and (len(cells) != width or 2 * sum(numeric) < len(filled))


def _is_number(cell: str) -> bool:
    try:
        parse_cell(re.sub(r"[,.']", "", cell))
    except ValueError:
        return False
    return True
