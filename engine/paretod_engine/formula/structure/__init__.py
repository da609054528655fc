"""The second reader of the graph: what is linear, and what range each value has."""
