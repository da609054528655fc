"""From a job to its message."""
