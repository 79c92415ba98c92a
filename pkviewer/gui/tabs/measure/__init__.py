"""The Measure tab: a map in physical units, and the numbers that are read from it."""
