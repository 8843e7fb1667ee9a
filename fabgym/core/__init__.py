"""What every family shares: random streams, compiled state, file reading, statistics and tasks."""
