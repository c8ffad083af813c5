"""Limits on a study's size. docs/study-file.md states them."""

MAX_FILE_BYTES = 2_000_000
MAX_VALUES = 200_000
"""In one YAML file, with aliases expanded."""
MAX_DEPTH = 32
MAX_SCENARIOS = 1_000_000
MAX_ESTIMATORS = 1_000
MAX_SCENARIO_ESTIMATORS = 5_000_000
"""Scenarios times estimators."""
MAX_REPLICATIONS = 100_000_000
MAX_SHIPPED_BYTES = 500_000_000
"""Input files sent to remote workers."""
SUMMARY_BYTES_PER_ROW = 100
"""For the rows that are summarised together. benchmarks/memory.py measures it."""
SUMMARY_FIXED_BYTES = 400_000_000
ROWS_NEVER_REFUSED = 1_000_000
"""A cell this small is tried whatever the memory."""
