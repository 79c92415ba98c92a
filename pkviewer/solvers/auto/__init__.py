"""The default method, which composes the others."""
