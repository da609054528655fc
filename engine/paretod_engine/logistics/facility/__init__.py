"""Capacitated facility location, where one facility serves each store."""
