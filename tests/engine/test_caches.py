"""Compiled code and FFTW's wisdom are read once in a process, so each case needs a child."""

import importlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pkviewer
from pkviewer.engine import compiled, fftw
from pkviewer.engine.compiled import kernel

needs_fftw = pytest.mark.skipif(fftw.library is None, reason="only FFTW has wisdom")

CHILD = """
import json
import numpy as np
from pkviewer.engine import fft, kernels

kind = fft.Kind(16, 512, np.dtype(complex))
with fft.borrowed_strip(kind) as strip:
    had_wisdom = strip._is_final
    strip.values[:] = 1
    strip.forward()
    assert kernels.inner(strip.spectrum, strip.spectrum) == 16 * 512**2
fft.measure(kind)
print(json.dumps({"wisdom": had_wisdom, "code": bool(kernels.inner.stats.cache_hits)}))
"""


def found_in(cache, program=CHILD):
    environment = os.environ | {"PKVIEWER_CACHE": str(cache)}
    child = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert (child.returncode, child.stderr) == (0, "")
    return json.loads(child.stdout)


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    assert found_in(cache) == {"wisdom": False, "code": False}
    return cache


@needs_fftw
def test_altered_code_and_wisdom_are_ignored_and_replaced(tmp_path, filled):
    cache = shutil.copytree(filled, tmp_path / "cache")
    (code,) = cache.glob("kernels/*")
    content = code.read_bytes()
    code.write_bytes(content[:1000] + bytes(500) + content[1500:])
    wisdom = cache / "fftw-wisdom.json"
    wisdom.write_text(wisdom.read_text().replace("#x", "#x1"))
    assert found_in(cache) == {"wisdom": False, "code": False}
    assert found_in(cache) == {"wisdom": True, "code": True}


@needs_fftw
def test_truncated_files_are_ignored(tmp_path, filled):
    cache = shutil.copytree(filled, tmp_path / "cache")
    for path in (*cache.glob("kernels/*"), cache / "fftw-wisdom.json"):
        path.write_bytes(path.read_bytes()[:40])
    assert found_in(cache) == {"wisdom": False, "code": False}


@needs_fftw
def test_a_cache_that_cannot_be_written_is_harmless(tmp_path):
    # Permissions do not stop an administrator, but a file in the folder's place stops everyone.
    (tmp_path / "file").touch()
    assert not found_in(tmp_path / "file" / "cache")["wisdom"]


def kernel_from(source, **names):
    names |= {"__name__": "math"}  # any module that can be imported
    exec(source, names)
    return kernel(names["f"])


def test_a_change_in_a_called_kernel_or_a_constant_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setenv("PKVIEWER_CACHE", str(tmp_path))

    def answer(sign, constant):
        called = kernel_from(f"def f(x): return x {sign} CONSTANT", CONSTANT=constant)
        caller = kernel_from("def f(x): return 10 * called(x)", called=called)
        return caller(5), bool(caller.stats.cache_hits)

    assert [answer("+", 1), answer("-", 1), answer("-", 2)] == [(60, False), (40, False), (30, False)]
    assert answer("+", 1) == (60, True)


def test_a_cached_kernel_allocates_and_raises_in_a_process_that_never_loads_the_compiler(tmp_path):
    program = """
import json, sys
import numpy as np
from pkviewer.engine.compiled import kernel

@kernel
def ones(count):
    return np.ones(count)

try:
    ones(-1)
except ValueError:
    print(json.dumps([ones(2).tolist(), "numba.np.arraymath" in sys.modules]))
"""
    assert found_in(tmp_path, program) == [[1, 1], True]
    assert found_in(tmp_path, program) == [[1, 1], False]


def test_no_kernels_name_in_the_cache_depends_on_an_address():
    """Such a kernel would be compiled again in every process."""
    package = Path(pkviewer.__file__).parent
    sources = [path for path in package.rglob("*.py") if "@kernel" in path.read_text("utf-8")]
    names = [".".join(path.relative_to(package.parent).with_suffix("").parts) for path in sources]
    kernels = [each for name in names for each in vars(importlib.import_module(name)).values()]
    kernels = [each for each in kernels if hasattr(each, "py_func")]
    unstable = [each for each in kernels if " at 0x" in repr([*compiled._ingredients(each, (), set())])]
    assert len(kernels) > 20 and unstable == []


def test_kernels_run_without_a_cache_if_numbas_private_names_change(monkeypatch):
    monkeypatch.setattr("numba.core.caching.NullCache.newly_asked", None, raising=False)
    double = compiled.kernel(lambda x: 2 * x)
    assert not isinstance(double._cache, compiled._Cache) and double(4) == 8
