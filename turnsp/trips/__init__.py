"""A network made ready for search, and a trip made ready for a method."""
