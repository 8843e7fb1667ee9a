"""Distributions, confidence intervals and linear programs."""
