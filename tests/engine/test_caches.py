"""Compiled code and FFTW's wisdom are read once in a process, so each case needs a child."""

import json
import os
import shutil
import subprocess
import sys

import pytest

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


def found_in(cache):
    environment = os.environ | {"PKVIEWER_CACHE": str(cache)}
    child = subprocess.run([sys.executable, "-c", CHILD], env=environment, capture_output=True, text=True)
    assert (child.returncode, child.stderr) == (0, "")
    return json.loads(child.stdout)


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    assert found_in(cache) == {"wisdom": False, "code": False}
    return cache


def test_altered_code_and_wisdom_are_ignored_and_replaced(tmp_path, filled):
    cache = shutil.copytree(filled, tmp_path / "cache")
    (code,) = cache.rglob("*.nbc")
    content = code.read_bytes()
    code.write_bytes(content[:1000] + bytes(500) + content[1500:])
    wisdom = cache / "fftw-wisdom.json"
    wisdom.write_text(wisdom.read_text().replace("#x", "#x1"))
    assert found_in(cache) == {"wisdom": False, "code": False}
    assert found_in(cache) == {"wisdom": True, "code": True}


def test_truncated_files_are_ignored(tmp_path, filled):
    cache = shutil.copytree(filled, tmp_path / "cache")
    for path in (*cache.rglob("*.nbi"), cache / "fftw-wisdom.json"):
        path.write_bytes(path.read_bytes()[:40])
    assert found_in(cache) == {"wisdom": False, "code": False}


def test_a_cache_that_cannot_be_written_is_harmless(tmp_path):
    # Permissions do not stop an administrator, but a file in the folder's place stops everyone.
    (tmp_path / "file").touch()
    assert not found_in(tmp_path / "file" / "cache")["wisdom"]
