"""Downloads and addresses, from Overpass and Nominatim."""
