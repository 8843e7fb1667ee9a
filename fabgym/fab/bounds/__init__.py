"""What theory says about a fab: proven bounds, and an approximation of its waits."""
