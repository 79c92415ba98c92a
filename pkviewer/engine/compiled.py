"""The decorator that compiles a kernel and caches it for each user.

A first run waits for the compiler, so kernels keep to what Numba translates directly: `a.flat` for
`a.ravel()`, `x * x` for `x**2`, and `times` for a product of complex numbers.
"""

import contextlib
import hashlib
import inspect
import pickle
import sys
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np

from pkviewer.folders import cache_folder, keep_in_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough freedom to vectorise sums. Infinities and NaN keep their meaning, so that divergence is seen.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_CACHE_MEMBERS = {"cache_path", "load_overload", "save_overload", "enable", "disable", "flush"}


def kernel(function: Function) -> Function:
    """Compile on first use, to run without the GIL."""
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)  # type: ignore[call-overload]
    # The cache is private to Numba. If its members change, kernels are compiled in every process.
    if {name for name in dir(getattr(dispatcher, "_cache", None)) if name[0] != "_"} == _CACHE_MEMBERS:
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


@numba.njit(inline="always")
def times(a: complex, b: complex) -> complex:
    """From Python 3.14 on, `a * b` also tests for NaN, which hinders vectorising."""
    return complex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


@numba.njit(inline="always")
def power(z: complex) -> float:
    """|z|²"""
    return z.real * z.real + z.imag * z.imag


class _Cache:
    """One checksummed file for each signature, named by all that decides its machine code.

    Numba's own cache crashes on a damaged file, raises on a full disk, can mix up the signatures of two
    processes, misses a change in a called kernel, and loads the whole compiler to read a file. Its dispatcher
    asks only for the members below. Whatever goes wrong in them, the kernel is compiled afresh.
    """

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            from numba.core import compiler, runtime

            parts = pickle.loads(zlib.decompress(self._path(signature, context).read_bytes()))
            runtime.rtsys.initialize(context)
            return compiler.CompileResult._rebuild(context, *parts)

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            from numba.core import serialize

            if not result.library.has_dynamic_globals:  # addresses, which hold in this process alone
                content = zlib.compress(serialize.dumps(result._reduce()), 1)
                keep_in_cache(self._path(signature, result.target_context), content)

    def _path(self, signature: Any, context: Any) -> Path:
        machine = sys.version, numba.__version__, context.codegen().magic_tuple(), sorted(_FAST_MATH)
        code = list(_ingredients(self._function, (), set()))
        digest = hashlib.sha256(repr((machine, code, signature)).encode()).hexdigest()
        return cache_folder() / "kernels" / f"{self._function.__name__}-{digest[:20]}"


def _ingredients(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[Any]:
    """A function's bytecode, and that of our functions and constants which it reaches, in any file."""
    if isinstance(value, ModuleType):
        if value.__name__.startswith("pkviewer."):
            yield from _ingredients(tuple(map(vars(value).get, names)), (), seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names
        yield from _ingredients(value.co_consts, names, seen)
    elif isinstance(value, tuple):
        for item in value:
            yield from _ingredients(item, names, seen)
    elif not isinstance(function := inspect.unwrap(value), FunctionType):
        yield value.tobytes() if isinstance(value, np.ndarray) else value
    elif function not in seen:
        seen.add(function)
        yield function.__module__, function.__qualname__
        if not function.__module__.startswith(("numba", "numpy")):
            names = function.__code__.co_names
            cells = [cell.cell_contents for cell in function.__closure__ or ()]
            reached = (
                function.__code__,
                function.__defaults__,
                *cells,
                *map(function.__globals__.get, names),
            )
            yield from _ingredients(reached, names, seen)
