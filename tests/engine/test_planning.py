import subprocess
import sys
import time

import numpy as np
import pytest

from pkviewer.engine import fft, fftw

needs_fftw = pytest.mark.skipif(fftw.library is None, reason="only FFTW has plans")


def round_trip_is_by_fftw(kind):
    lines = np.arange(kind.lines * kind.length).reshape(kind[:2]) ** 0.5 * 1j
    spectrum = np.fft.fft2(lines) if kind.is_plane else np.fft.fft(lines)
    with fft.borrowed_strip(kind) as strip:
        strip.values[:] = lines
        strip.forward()
        assert np.allclose(strip.spectrum, spectrum, atol=1e-2)
        strip.backward()
        assert np.allclose(strip.values / (lines.size if kind.is_plane else kind.length), lines, atol=1e-4)
        return "FFTW" in repr(strip.forward)


def printed_by(program):
    return subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize("is_plane", [False, True])
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_a_new_size_does_not_wait_for_a_measurement_and_is_planned_afterwards(dtype, is_plane):
    kind = fft.Kind(3, 211, np.dtype(dtype), is_plane)
    with fftw.planner:
        assert not round_trip_is_by_fftw(kind)
    assert round_trip_is_by_fftw(kind) == (fftw.library is not None)


@needs_fftw
def test_scipy_takes_over_where_fftw_is_slower(tmp_path, monkeypatch):
    monkeypatch.setenv("PKVIEWER_CACHE", str(tmp_path))
    kind = fft.Kind(5, 37, np.dtype(complex))
    with monkeypatch.context() as slowed:
        slowed.setattr(fft.Strip, "by_fftw", lambda *_: [lambda: time.sleep(0.01)] * 2)
        fft.measure(kind)
    try:
        assert not round_trip_is_by_fftw(kind)
        assert "where faster" in printed_by("from pkviewer.cli.main import main; main(['--libraries'])")
    finally:
        fftw.scipy_is_faster().remove(repr(kind))


def test_without_pyfftw_a_sample_is_recovered_by_scipy():
    printed = printed_by(
        "import sys; sys.modules['pyfftw'] = None\n"
        "import pkviewer as pk; from pkviewer.engine import fft\n"
        "print(pk.reconstruct(pk.simulate(pk.load_image('sample:caffeine'))).error, fft.description())"
    )
    error, library, _ = printed.split()
    assert float(error) < 1e-8 and library == "SciPy"


@needs_fftw
def test_pyfftws_slow_interfaces_load_only_for_a_program_that_uses_them():
    printed = printed_by(
        "import sys; from pkviewer.engine import fftw; print('scipy.fft' in sys.modules)\n"
        "import pyfftw; print(pyfftw.interfaces.numpy_fft.fft([1, 1])[0].real)"
    )
    assert printed.split() == ["False", "2.0"]
