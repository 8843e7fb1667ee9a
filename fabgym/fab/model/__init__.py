"""A fab as plain data, its checks, and what follows from it without simulation."""
