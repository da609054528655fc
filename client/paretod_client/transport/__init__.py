"""Reaching a server: requests, responses, streams and the private server."""
