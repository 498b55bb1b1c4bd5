"""Movements between links, the rules on them, and the graph that they make."""
