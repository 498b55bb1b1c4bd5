"""Planners' own networks."""
