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
