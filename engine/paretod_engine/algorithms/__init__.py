"""The algorithms, one to a file. `registry` lists them."""
