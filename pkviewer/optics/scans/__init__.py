"""One mask, shifted: ptychography, and Fourier ptychography, which does the same on the spectrum."""
