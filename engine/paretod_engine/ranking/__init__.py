"""Ways to compare solutions and to choose among them."""
