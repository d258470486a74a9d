"""Power traces: read them, add up their energy, and fit a radio profile to them."""
