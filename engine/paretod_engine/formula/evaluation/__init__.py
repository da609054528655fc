"""The first reader of the graph: running it on a whole population."""
