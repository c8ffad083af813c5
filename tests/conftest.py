import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# A shell's `&` has Ctrl-C ignored, which the runs that tests interrupt would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# With every library and test loaded, Python's search for garbage would take a tenth of the time.
gc.set_threshold(20_000, 20, 20)


def pytest_collection_modifyitems(items):
    """Compile the models first, and test them last, when they can be read from numba's cache."""

    def rank(item):
        if item.path.name == "test_compilation.py":
            return 0
        return 2 if item.nodeid.startswith("tests/models/") else 1

    items.sort(key=rank)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and published numbers, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("../shared is absent")
    return folder
