"""What to refit and when, the refit itself, and the processes that run it."""
