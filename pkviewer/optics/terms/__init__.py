"""Calibration terms: how a setup departs from its nominal model. Each is a file, and a row in `table`."""
