"""Logs, metrics and the port that serves them."""
