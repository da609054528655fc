"""Tasks, and the workers that they are sent to."""
