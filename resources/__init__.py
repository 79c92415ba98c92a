"""Icons and the data of the sample objects."""
