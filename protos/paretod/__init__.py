"""The wire format of paretod."""
