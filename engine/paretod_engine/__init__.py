"""The mathematics of paretod: arrays in, arrays out. Importing a module compiles, or loads, its kernels."""
