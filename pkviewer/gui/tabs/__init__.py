"""The views above the curves, one file a tab."""
