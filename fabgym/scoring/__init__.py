"""Scoring policies and ranking agents. It knows no family by name."""
