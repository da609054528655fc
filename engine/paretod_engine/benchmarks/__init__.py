"""Standard test problems, written as formulas."""
