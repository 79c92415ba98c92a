"""Simple Kaczmarz's row loop, compiled. A pattern's rows are made one at a time, never as a matrix."""

import numpy as np

from pkviewer.engine.compiled import kernel
from pkviewer.engine.types import Complex, Real

# The residual of a row is relative to its intensity, which may be zero. The data's mean is 1.
_LEAST_INTENSITY = 1e-12


@kernel
def _project(row: Complex, x: Complex, y: float, relaxation: float, least: float | None) -> float:
    """x ← x + λ (√y · sign(w) − w) a / ‖a‖², where w = a*x and `row` is a*."""
    w, squared_norm = 0j, 0.0
    for i in range(x.size):
        w += row[i] * x[i]
        squared_norm += row[i].real ** 2 + row[i].imag ** 2
    if squared_norm == 0:
        return 0.0
    magnitude = abs(w)
    sign = w / magnitude if magnitude > 0 else 1 + 0j
    step = relaxation * (np.sqrt(max(y, 0.0)) * sign - w) / squared_norm
    for i in range(x.size):
        x[i] += step * row[i].conjugate()
    if least is not None:
        for i in range(x.size):
            x[i] = max(x[i].real, least)
    return abs(magnitude**2 - y) / max(abs(y), _LEAST_INTENSITY)


@kernel
def project_on_matrix_rows(
    matrix: Complex, rows: np.ndarray, x: Complex, y: Real, relaxation: float, least: float | None
) -> float:
    worst = 0.0
    for k in range(rows.size):
        worst = max(worst, _project(matrix[rows[k]], x, y[k], relaxation, least))
    return worst


@kernel
def project_on_pattern_rows(
    masks: Complex,
    responses: Complex | None,
    rows: np.ndarray,
    x: Complex,
    y: Real,
    relaxation: float,
    least: float | None,
) -> float:
    """A row is a mask times a plane wave or, given the frames' impulse responses, times a shifted one."""
    _, height, width = masks.shape
    down = np.exp(-2j * np.pi * np.arange(height) / height) / np.sqrt(height * width)
    turns = np.exp(-2j * np.pi * np.arange(width) / width)
    across, row = np.empty_like(turns), np.empty_like(x)
    worst = 0.0
    for k in range(rows.size):
        frame, pixel = divmod(rows[k], height * width)
        u, v = divmod(pixel, width)
        if responses is None:
            turn = 0
            for j in range(width):
                across[j] = turns[turn]
                turn += v if turn + v < width else v - width
            for i in range(height):
                wave = down[u * i % height]
                for j in range(width):
                    row[i, j] = masks[frame, i, j] * across[j] * wave
        else:
            for i in range(height):
                for j in range(width):
                    row[i, j] = masks[frame, i, j] * responses[frame, u - i, v - j]
        worst = max(worst, _project(row.ravel(), x.ravel(), y[k], relaxation, least))
    return worst
