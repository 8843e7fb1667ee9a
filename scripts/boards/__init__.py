"""The parts of scripts/leaderboards and scripts/suites."""
