"""Methods for models whose variables are whole numbers, choices or orders."""
