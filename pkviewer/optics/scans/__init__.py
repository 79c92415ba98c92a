"""One mask, shifted: ptychography, and the LED microscope, which does the same on the spectrum."""
