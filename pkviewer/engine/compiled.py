"""The decorator that compiles a kernel and caches it for each user."""

import contextlib
import pickle
import zlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

from pkviewer.folders import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough freedom to vectorise sums. Infinities and NaN keep their meaning, so that divergence is seen.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


class _CheckedFiles(IndexDataCacheFile):
    """Damaged machine code would crash the process, so each entry carries a checksum."""

    def save(self, key: Any, data: Any) -> None:
        packed = self._dump(data)
        super().save(key, (key, packed, zlib.crc32(packed)))

    def load(self, key: Any) -> Any:
        if (entry := super().load(key)) is None:
            return None
        saved_key, packed, checksum = entry
        # Two processes that compile at once can give one file's name to different signatures.
        return pickle.loads(packed) if saved_key == key and zlib.crc32(packed) == checksum else None


class _ForgivingCache(FunctionCache):
    """Numba's own cache raises on a damaged file or a full disk; this one compiles again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFiles

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # damaged bytes can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


def kernel(function: Function) -> Function:
    """Compile on first use, to run without the GIL."""
    dispatcher: Any = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy")(function)
    config: Any = numba.config
    # The folder is read when the cache is made, so other users of Numba keep their own.
    theirs, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder() / "compiled")
    try:
        with contextlib.suppress(RuntimeError):  # nowhere to write: compile in each process
            dispatcher._cache = _ForgivingCache(function)
    finally:
        config.CACHE_DIR = theirs
    return cast(Function, dispatcher)
