"""Transforms of whole arrays, for work that is not worth fusing into strips."""

from pkviewer.engine.threads import is_sharing, thread_count
from pkviewer.engine.types import Complex

_SMALLEST_WORTH_THREADS = 2**16


def transform(
    values: Complex, axes: tuple[int, ...] = (-2, -1), inverse: bool = False, may_overwrite: bool = False
) -> Complex:
    """Unitary, in the precision of `values`."""
    from scipy import fft  # slow to import, and exact data never need it

    workers = thread_count() if values.size >= _SMALLEST_WORTH_THREADS and not is_sharing() else 1
    return (fft.ifftn if inverse else fft.fftn)(
        values, axes=axes, norm="ortho", workers=workers, overwrite_x=may_overwrite
    )
