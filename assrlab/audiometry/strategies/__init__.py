"""What a strategy is, and the built-in ones. `catalogue` has them by name."""
