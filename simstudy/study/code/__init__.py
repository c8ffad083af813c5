"""The user's code: its snapshot, its fingerprints, and the targets that name it."""
