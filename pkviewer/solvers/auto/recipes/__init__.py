"""Auto's recipes. Each searches, fits, and selects the terms and the prior's weight on held-out data."""
