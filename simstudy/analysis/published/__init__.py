"""Compare a study with a paper: its numbers, and its claims."""
