"""The immutable Network: links, turns, geometry, snapping and time of day."""
