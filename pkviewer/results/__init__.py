"""Storing, exporting and drawing results."""
