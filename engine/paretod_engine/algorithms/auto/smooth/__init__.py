"""Methods for models with real variables and derivatives."""
