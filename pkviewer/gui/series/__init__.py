"""The Series window: it runs a time series as a batch, and plays its maps beside their objects."""
