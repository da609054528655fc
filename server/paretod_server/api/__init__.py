"""What callers reach: the RPCs, who may call them, and the listeners."""
