"""Model-based search for functions that are dear to evaluate."""
