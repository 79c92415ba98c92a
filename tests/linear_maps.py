"""A model as a linear map of whole stacks."""

import numpy as np


def forward(model, x):
    return np.stack([model.field(frame, x) for frame in range(model.grid.detector_shape[0])])


def adjoint(model, fields):
    x = np.zeros(model.shape, fields.dtype)
    zeros = x.copy()
    for frame, values in enumerate(fields):
        model.forward_adjoint(frame, zeros, lambda span, lines, v=values: np.copyto(lines, v[span]), x)
    return x


def inverse(model, fields):
    x = adjoint(model, fields)
    model.solve_normal(x)
    return x
