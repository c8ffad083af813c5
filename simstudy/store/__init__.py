"""The results folder and its format. docs/results.md describes it."""
