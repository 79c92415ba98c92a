"""Many inputs, each with one or more settings, into one folder. See docs/batch.md."""
