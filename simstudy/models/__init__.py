"""The models of the four papers, each usable as a plain library."""
