"""By how much one fit must beat another, and how far beyond chance a statistic must lie."""

WORTH_KEEPING = 0.985
"""A further term must bring the held-out error below this fraction."""
SURELY_LOWER = 0.97
"""The same, where a prior or noise leaves a residual of which almost any change takes up a little."""
CLEARLY_LOWER = 0.85
"""An error below this fraction of another is better beyond doubt."""

SIGNIFICANT, CERTAIN = 3, 5
"""In standard deviations: for a test that is made once, and for the best of many."""
