import numpy as np
import pytest

from pkviewer.engine import fft


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_a_new_size_does_not_wait_for_a_measurement_and_is_planned_afterwards(dtype):
    kind, lines = fft.Kind(3, 211, np.dtype(dtype)), np.arange(633).reshape(3, 211) ** 0.5 * 1j

    def round_trip():
        with fft.borrowed_strip(kind) as strip:
            strip.values[:] = lines
            strip.forward()
            assert np.allclose(strip.spectrum, np.fft.fft(lines), atol=1e-2)
            strip.backward()
            assert np.allclose(strip.values / 211, lines, atol=1e-4)
            return "FFTW" in repr(strip.forward)

    with fft._planner:
        assert not round_trip()
    assert round_trip()
