"""Formulas as a graph of array operations."""
