"""Benchmarks, run by scripts/benchmark."""
