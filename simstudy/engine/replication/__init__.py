"""Run one replication: its random streams, its data, its fits and their rows."""
