"""The cluster family."""
