"""Numbers from a reconstructed field."""
