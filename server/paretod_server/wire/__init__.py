"""Between messages and NumPy. Nothing here needs numba, so the server process may use it too."""
