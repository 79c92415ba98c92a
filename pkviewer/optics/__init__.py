"""The measurement model: masks, propagation, models and noise."""
