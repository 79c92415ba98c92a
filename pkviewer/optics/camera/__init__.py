"""A camera behind a modulator, as it is mounted: its geometry, the search for it, and its own pixels."""
