"""Submissions, their verification, and the tables and site that are made from them."""
