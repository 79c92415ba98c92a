"""FFT plans, strips, threads and compiled loops. It knows no optics."""
