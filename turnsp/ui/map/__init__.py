"""The Leaflet map, its layers and its scripts."""
