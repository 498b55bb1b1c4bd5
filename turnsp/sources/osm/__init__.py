"""OpenStreetMap files: what a car may do in them, and the Network that follows."""
