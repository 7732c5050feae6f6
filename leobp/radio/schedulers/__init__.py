"""Which beam is lit on which channel in each hop."""
