"""The fab family."""
