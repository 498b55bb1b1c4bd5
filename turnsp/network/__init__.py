"""The Network, which joins roads, turns and traffic."""
