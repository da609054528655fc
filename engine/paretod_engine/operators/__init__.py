"""Ways to make new solutions from old ones."""
