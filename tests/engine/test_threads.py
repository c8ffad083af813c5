"""Every thread pool has one thread in a run, and its own size again afterwards."""

import json
import os
import subprocess
import sys
from types import ModuleType

import pytest

from simstudy.engine.execution import threads
from simstudy.errors import SimstudyWarning
from tests.studies import Project, target

CODE = """
import sys
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info

def largest_pool():
    sizes = [pool["num_threads"] for pool in threadpool_info()]
    if "numba" in sys.modules:
        sizes.append(sys.modules["numba"].get_num_threads())
    return max(sizes)

AT_IMPORT = largest_pool()

def sizes(data):
    import numba, pyarrow, scipy.linalg
    here = largest_pool()
    with ThreadPoolExecutor(1) as pool:
        in_thread = pool.submit(largest_pool).result()
    return {"here": here, "thread": in_thread, "import": AT_IMPORT, "arrow": pyarrow.cpu_count()}
"""
SCRIPT = """
import json, os, sys
import pyarrow, threadpoolctl
import simstudy
from simstudy.cli import main

def run(out, *words):
    main(["run", "location.yaml", "--shard", "1/1", f"out={out}", *words])
    results = simstudy.load(out)
    assert list(results.replications["value"]) == [1] * 4, results.replications
    assert dict(os.environ) == environment
    return results

environment = dict(os.environ)
pyarrow.set_cpu_count(5)
assert not {"numba", "scipy.linalg"} & set(sys.modules)
run("a")
import numba
after = [numba.get_num_threads(), pyarrow.cpu_count()]
after.append(sorted({pool["num_threads"] for pool in threadpoolctl.threadpool_info()}))
numba.set_num_threads(2)
run("b")
after.append(numba.get_num_threads())
assert set(simstudy.replay(run("c", "timeout=60"), replication=0).fit().values()) == {1}
print(json.dumps(after))
"""


@pytest.mark.slow
@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="OpenBLAS starts with a thread for each core")
def test_pools_are_limited_whenever_they_are_loaded_and_are_restored(tmp_path):
    Project(tmp_path, CODE, estimators={"e": target("sizes")}, grid=None, replications=1)
    many = {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2", "NUMBA_NUM_THREADS": "3"}
    printed = subprocess.check_output(
        [sys.executable, "-c", SCRIPT], cwd=tmp_path, env=os.environ | many, text=True
    )
    assert json.loads(printed.splitlines()[-1]) == [3, 5, [2], 2]


def test_a_pool_that_cannot_be_limited_is_named(monkeypatch):
    monkeypatch.delenv("POLARS_MAX_THREADS", raising=False)
    monkeypatch.setattr(threads, "_already_warned_of", set())
    with pytest.warns(SimstudyWarning, match="polars cannot be limited"), threads.one_thread():
        monkeypatch.setitem(sys.modules, "polars", ModuleType("polars"))
