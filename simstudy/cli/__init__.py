"""The command line: argument parsing and printing only."""

from simstudy.cli.dispatch import main

__all__ = ["main"]
