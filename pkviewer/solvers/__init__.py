"""The methods, their starts, and the one loop that drives them."""
