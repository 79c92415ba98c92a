"""Searches for what no descent can reach."""
