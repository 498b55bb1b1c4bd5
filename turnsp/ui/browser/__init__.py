"""The page's own scripts, outside the map: the address bar, the place fields and slider marks."""
