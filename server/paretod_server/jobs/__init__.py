"""The life of a job, from its creation to its end."""
