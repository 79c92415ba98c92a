"""The Studies window."""
