"""Fabs from users' files."""
