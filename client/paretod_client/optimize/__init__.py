"""Running a caller's own function."""
