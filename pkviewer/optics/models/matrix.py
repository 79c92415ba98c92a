"""A dense matrix as a model: one frame, with a line for each row."""

import copy
import math
from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np

from pkviewer.engine import row_kernels
from pkviewer.engine.types import Complex, Flags, Real
from pkviewer.optics.geometry import FarField
from pkviewer.optics.grid import Grid
from pkviewer.optics.modality import Modality
from pkviewer.optics.model import Block, BlockStep, Detect, Model, ParameterGradients, Traits
from pkviewer.optics.models.chain import parts_at
from pkviewer.optics.part import Chain
from pkviewer.optics.setup import Setup
from pkviewer.optics.terms.table import TERMS

_LARGEST_TO_INVERT = 2000


class MatrixModel(Model):
    modality = Modality.MATRIX

    def __init__(self, matrix: np.ndarray) -> None:
        rows, columns = matrix.shape
        largest = np.abs(matrix).max()
        self.scale = float(largest * np.linalg.norm(matrix / largest) / math.sqrt(rows))
        self._matrix = np.ascontiguousarray(matrix / self.scale, np.complex128)
        self.grid = Grid((columns,), (1, rows, 1))
        self.lit = np.any(matrix != 0, axis=0)
        self._camera = Chain([])
        self._block_inverses: dict[tuple[Block, float], Complex] = {}

    @cached_property
    def traits(self) -> Traits:
        return Traits(is_real=not np.any(self._matrix.imag))

    def forward_adjoint(
        self,
        frame: int,
        x: Complex,
        detect: Detect,
        out: Complex | None,
        gradients: ParameterGradients | None = None,
    ) -> list[Any]:
        rows = len(self._matrix)
        fields = (self._matrix @ x).astype(x.dtype, copy=False)
        result = self._camera.before(detect, frame, gradients)(slice(0, rows), fields[:, None])
        if out is not None:
            out += (fields.conj() @ self._matrix).conj()
        return [result]

    def solve_normal(self, values: Complex) -> None:
        values[:] = self._inverse_normal @ values

    def blocks(self, size: int | None) -> list[Block]:
        # The paper's choice: nearer n, a block's condition number spoils the projection.
        return super().blocks(size or max(1, self.shape[0] // 4))

    def project_block(
        self, block: Block, x: Complex, detect: Detect, step: BlockStep, following: Block | None = None
    ) -> list[Any]:
        span = slice(block.start, block.stop)
        if (key := (block, step.damping)) not in self._block_inverses:
            self._block_inverses[key] = self._pseudo_inverse(self._matrix[span], step.damping)
        fields = (self._matrix[span] @ x).astype(x.dtype, copy=False)
        result = self._camera.before(detect, 0, None)(span, fields[:, None])
        x += step.relaxation * (self._block_inverses[key] @ fields)
        return [result]

    def update_rows(
        self, rows: np.ndarray, x: Complex, y: Real, relaxation: float, least: float | None
    ) -> float:
        if self.parameters:
            return super().update_rows(rows, x, y, relaxation, least)
        return row_kernels.project_on_matrix_rows(self._matrix, rows, x, y, relaxation, least)

    def terms(self, held_too: bool = False) -> list[str]:
        return [name for name, term in TERMS.items() if self.modality in term.modalities]

    def with_terms(self, terms: Collection[str], gain: float) -> Model:
        if not (terms or self.parameters):
            return self
        other, setup = copy.copy(self), Setup(self.modality, FarField(), None, 1, self.shape)
        other._camera = Chain(parts_at("camera", setup, terms, gain))
        other.parameters = other._camera.parameters
        return self._handed_to(other)

    def parameter_step(self, name: str, gradient: np.ndarray, curvature: Any) -> np.ndarray:
        return self._camera.step(name, gradient, curvature)

    def noise_gain(self, x: Complex, usable: Flags) -> float | None:
        """√trace (JᵀJ)⁻¹, less the global phase."""
        if x.size > _LARGEST_TO_INVERT:
            return None
        rows = self._matrix[usable.ravel() != 0][:, self.lit]
        turned = np.exp(-1j * np.angle(rows @ x[self.lit]))[:, None] * rows
        jacobian = turned.real if self.traits.is_real else np.hstack([turned.real, turned.imag])
        curvatures = np.linalg.eigvalsh(jacobian.T @ jacobian)[0 if self.traits.is_real else 1 :]
        return math.sqrt(np.sum(1 / np.maximum(curvatures, 1e-30)))

    def squared_row_norms(self) -> Real:
        return np.sum(np.abs(self._matrix) ** 2, axis=1)[None]

    @cached_property
    def _inverse_normal(self) -> Complex:
        inverse = self._pseudo_inverse(self._matrix)
        return inverse @ inverse.conj().T

    def _pseudo_inverse(self, rows: Complex, damping: float = 0.0) -> Complex:
        """Damped as a mask is, so that rows which are nearly alike do not blow up what they disagree on."""
        # Real arithmetic keeps a real model's iterates exactly real.
        left, sizes, right = np.linalg.svd(rows.real if self.traits.is_real else rows, full_matrices=False)
        is_kept = sizes > 1e-12 * sizes[0]
        inverses = np.divide(
            sizes, (1 - damping) * sizes**2 + damping * sizes[0] ** 2, out=0 * sizes, where=is_kept
        )
        return ((right.conj().T * inverses) @ left.conj().T).astype(complex)
