"""Choosing among solutions: TOPSIS and the other aids."""
