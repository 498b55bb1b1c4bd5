"""The trips of a batch, in whatever form a planner holds them."""
