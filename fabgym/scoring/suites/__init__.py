"""Suites: a few tasks that are run together, and whose scores make one number."""
