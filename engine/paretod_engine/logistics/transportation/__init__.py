"""Solid transportation with interval data."""
