"""Problems that the caller evaluates."""
