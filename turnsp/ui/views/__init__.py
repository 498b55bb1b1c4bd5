"""What the pages show beside and beneath the map."""
