"""Hands freed memory back to the system.

glibc keeps freed blocks of up to 32 MB for reuse, but a larger array cannot use them, and so comes on top.
"""

import ctypes
import sys

_SMALLEST_WORTH_TRIMMING = 2**20


def trim(pixels: int) -> None:
    """Between steps whose arrays differ in size. Small ones are left, as fresh pages would slow them."""
    if pixels >= _SMALLEST_WORTH_TRIMMING and sys.platform == "linux":
        getattr(ctypes.CDLL(None), "malloc_trim", int)(0)  # musl has none
