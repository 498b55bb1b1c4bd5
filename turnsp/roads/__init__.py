"""Links, their geometry, and places on them."""
