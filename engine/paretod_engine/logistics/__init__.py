"""Planning models that are given as tables."""
