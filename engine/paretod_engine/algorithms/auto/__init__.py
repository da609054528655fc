"""The default algorithm and its parts."""
