"""What kernels stand on: compilation, memory and random numbers."""
