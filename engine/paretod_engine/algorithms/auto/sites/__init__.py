"""The methods for facility location."""
