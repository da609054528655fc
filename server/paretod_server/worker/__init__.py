"""What runs in a worker process. All mathematics happens here, never in the event loop."""
