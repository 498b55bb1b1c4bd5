"""Files, downloads and graphs. Each ends in one Network."""
