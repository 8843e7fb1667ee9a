"""The network family."""
