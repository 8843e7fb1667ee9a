"""Dispatching rules, and the policies that are made of them."""
