"""Turn-by-turn directions: a step wherever the traveller has something to decide."""
