"""Laying a model out in the engine's tables."""
