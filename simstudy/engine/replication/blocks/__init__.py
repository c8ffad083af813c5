"""Batched replications: code that does a block of them in one call. See docs/batching.md."""
