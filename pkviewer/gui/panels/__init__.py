"""What surrounds the tabs: the settings, the curves, the runs and the status line."""
