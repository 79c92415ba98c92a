"""The Batch window."""
