"""The search of `solve`: which values to try next, and what they say of the root."""
