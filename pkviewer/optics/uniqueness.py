"""Whether measurements can determine an object at all, however well it fits them."""

import numpy as np

from pkviewer.engine.types import Flags
from pkviewer.optics.equations import Equations
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.scans.layout import is_well_lit
from pkviewer.optics.scans.model import ScanModel


def is_determined(data: Measurements, equations: Equations, is_real: bool, fixes_phase: bool) -> bool:
    """False where counting, or a symmetry, shows that other objects fit exactly as well.

    The last two say what a constraint makes of the object.
    """
    model = equations.model
    masks, traits = data.mask_stack, model.traits
    is_real = is_real or traits.is_real
    # The far field of a real object behind a real mask is symmetric, so half of it says nothing new.
    is_symmetric = (
        is_real and masks is not None and not traits.is_near_field and not np.any(masks.sample.imag)
    )
    unknowns = np.count_nonzero(is_well_lit(model.coverage()) if isinstance(model, ScanModel) else data.known)
    if equations.count <= unknowns * (1 if is_real and not is_symmetric else 2):
        return False
    if isinstance(model, ScanModel):  # that its windows overlap was checked when it was made
        return len(equations.distinct_frames) > 2
    if data.matrix is not None:
        rows = data.matrix[:, data.known] if data.valid is None else data.matrix[data.valid][:, data.known]
        has_full_rank = np.linalg.matrix_rank(rows) == rows.shape[1]
        return has_full_rank and (fixes_phase or _are_linked(rows.T != 0))
    if masks is None and not traits.is_near_field:
        return False  # a shifted or a mirrored object gives the same pattern
    if len(equations.distinct_frames) == 1:
        # One frame cannot tell a field from its twin, unless a constraint rules the twin out.
        return is_real and not is_symmetric
    if masks is None or fixes_phase or masks.powers.min() > 0:
        return True
    rows = np.flatnonzero(masks.lit.any(axis=1))
    some_rows = rows[:: max(1, masks.values.size // 2**22)]
    return _are_linked(
        np.stack([masks[frame][some_rows].ravel() != 0 for frame in equations.distinct_frames])
    )


def _are_linked(members: Flags) -> bool:
    """Whether sets, one a row, are joined by their overlaps. Parts of an object that are never measured
    together each have a global phase of their own."""
    if members.all():
        return True
    from scipy.sparse.csgraph import connected_components  # slow to import, and seldom needed

    sets = members[members.any(axis=1)].astype(np.float32)
    return connected_components(sets @ sets.T > 0, directed=False)[0] == 1
