"""Wei's paper in plain NumPy, with every operator as a matrix. It imports nothing from pkviewer.

Each method is a generator of (x, residual), one for each pass. Its arrays are flat, in row order.
"""

import itertools

import numpy as np


def sign(w):
    return np.where(w == 0, 1, w / np.where(w == 0, 1, np.abs(w)))


def distance(x, truth):
    """min over θ of ‖x − e^{iθ} truth‖."""
    return np.linalg.norm(x - sign(np.vdot(truth, x)) * truth)


def error(x, truth):
    return distance(x, truth) / np.linalg.norm(truth)


def misfit(w, y):
    return np.linalg.norm(np.abs(w) ** 2 - y) / np.linalg.norm(y)


def gaussian(rng, shape, real=False):
    return rng.normal(size=shape) if real else (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5


def octonary(rng, shape):
    return rng.choice([1, -1, 1j, -1j], shape) * rng.choice([2**-0.5, 3**0.5], shape, p=[0.8, 0.2])


def far_field(masks, x, frame_shape=None):
    return np.fft.fft2(masks * x, frame_shape, norm="ortho")


def near_field(masks, x, wavelength, pixel, distances, padding=0):
    """The angular spectrum on the padded grid, without the waves that do not propagate."""
    fields = np.pad(masks * x, ((0, 0), (padding, padding), (padding, padding)))
    fy, fx = np.meshgrid(*(np.fft.fftfreq(side, pixel) for side in fields.shape[1:]), indexing="ij")
    axial = np.sqrt((1 / wavelength**2 - fx**2 - fy**2).astype(complex))
    transfer = np.where(
        axial.real > 0, np.exp(2j * np.pi * np.reshape(distances, (-1, 1, 1)) * axial.real), 0
    )
    return np.fft.ifft2(np.fft.fft2(fields) * transfer)


def matrix_of(forward, shape):
    """The matrix of a linear map on objects of this shape."""
    return np.stack([forward(unit.reshape(shape)).ravel() for unit in np.eye(np.prod(shape))], axis=1)


def consecutive_blocks(rows, size, frame=None):
    """Blocks of rows, none of which straddles two frames."""
    frame = frame or rows
    return [
        np.arange(first + offset, first + min(offset + size, frame))
        for first in range(0, rows, frame)
        for offset in range(0, frame, size)
    ]


def error_reduction(A, y, x, project=lambda x: x):
    """Algorithm 1. The residual is that of the iterate before the step."""
    inverse = np.linalg.pinv(A)
    while True:
        w = A @ x
        x = project(inverse @ (np.sqrt(y) * sign(w)))
        yield x, misfit(w, y)


def wirtinger_flow(A, y, x, largest_step):
    """Algorithm 2, for rows whose entries have a mean square of 1."""
    start_power = np.linalg.norm(x) ** 2
    for t in itertools.count(1):
        w = A @ x
        gradient = A.conj().T @ ((np.abs(w) ** 2 - y) * w) / len(y)
        x = x - min(1 - np.exp(-t / 330), largest_step) / start_power * gradient
        yield x, misfit(w, y)


def simple_step(a, y, x, relaxation=1):
    """Algorithm 3's projection, for the row `a`."""
    w = a @ x
    return x + relaxation * (np.sqrt(y) * sign(w) - w) / np.linalg.norm(a) ** 2 * a.conj()


def simple_kaczmarz(A, y, x, relaxation=1):
    while True:
        worst = 0
        for a, y_r in zip(A, y, strict=True):
            worst = max(worst, abs(abs(a @ x) ** 2 - y_r) / y_r)
            x = simple_step(a, y_r, x, relaxation)
        yield x, worst


def block_step(A, y, x, inverse=None, relaxation=1):
    """Algorithm 4's projection, for the block `A`."""
    w = A @ x
    return x + relaxation * (np.linalg.pinv(A) if inverse is None else inverse) @ (np.sqrt(y) * sign(w) - w)


def block_kaczmarz(A, y, x, blocks, inverse_of=np.linalg.pinv, relaxation=1, project=lambda x: x):
    """`inverse_of` takes a block's rows of A."""
    while True:
        worst = 0
        for rows in blocks:
            worst = max(worst, misfit(A[rows] @ x, y[rows]))
            x = project(block_step(A[rows], y[rows], x, inverse_of(A[rows]), relaxation))
        yield x, worst


def far_pattern_inverse(rows, damping=0):
    """(1/d) F_Γ* for rows F_Γ diag(d), or with damping α, conj(d) F_Γ* / ((1 − α)|d|² + α max|d|²)."""
    power = np.abs(rows[0]) ** 2 * rows.shape[1]
    return rows.conj().T / ((1 - damping) * power + damping * power.max())[:, None]


def raar(A, y, x, beta):
    """Relaxed averaged alternating reflections (Luke, 2005). The start serves as the first x, with u = Ax."""
    inverse, u = np.linalg.pinv(A), A @ x
    while True:
        w, p = A @ x, np.sqrt(y) * sign(u)
        u = beta * (u + w - p) + (1 - beta) * p
        x = inverse @ (2 * np.sqrt(y) * sign(u) - u)
        yield x, misfit(w, y)


def spectral_start(A, y, z, iterations=50):
    """Power iterations of A*(y ⊙ Az), for rows whose entries have a mean square of 1."""
    for _ in range(iterations):
        z = A.conj().T @ (y * (A @ z))
        z = z / np.linalg.norm(z)
    return np.sqrt(y.mean()) * z


def truncated_wirtinger_flow(A, y, x):
    """Chen and Candès's Algorithm 1, with μ = 0.2, α_lb = 0.3 and α_ub = α_h = 5."""
    while True:
        w = A @ x
        gap, ratio = y - np.abs(w) ** 2, np.abs(w) / np.linalg.norm(x)
        kept = (ratio >= 0.3) & (ratio <= 5) & (np.abs(gap) <= 5 * np.mean(np.abs(gap)) * ratio)
        x = x + 2 * 0.2 / len(y) * A.conj().T @ (kept * gap / w.conj())
        yield x, misfit(w, y)


def reweighted_amplitude_flow(A, y, x, step, beta):
    """Wang, Giannakis, Saad and Chen's Algorithm 1."""
    while True:
        w, b = A @ x, np.sqrt(y)
        weights = np.abs(w) / b / (np.abs(w) / b + beta)
        x = x - step / len(y) * A.conj().T @ (weights * (w - b * sign(w)))
        yield x, misfit(w, y)
