"""The measurement model: masks, propagation, operators and noise."""
