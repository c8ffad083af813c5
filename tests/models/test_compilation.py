"""The models give the same bits with and without numba's cache, and need no folder for it."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import simstudy
from simstudy.models._shared import compiling

pytestmark = pytest.mark.slow

START = """
import numpy as np
from simstudy.models import {model}
from simstudy.weights import lattice

rng, W = np.random.default_rng(0), lattice(3, 3)
"""
FITS = {
    "disaggregation": """
for _ in range(20):
    x = rng.normal(size=(48, W.n))
    totals = x.sum(axis=1) + rng.normal(size=48)
    print(float(disaggregation.fit(totals, {"intercept": 1, "x": x}, W).rho).hex())
""",
    "dswm": """
distances, truth = dswm.uniform_distances(9), dswm.Parameters(0.7, 0.1, 0.9, 0.7)
for _ in range(3):
    y = dswm.simulate(rng, distances, 200, truth).y
    for tolerance in (1e-6, 0):  # The tuned filter, and the dense one.
        print(float(dswm.fit(y, distances, tolerance=tolerance).loglik).hex())
""",
    "star": """
for _ in range(20):
    print(star.fit_ustar(rng.normal(size=(300, W.n)), W).psi.tobytes().hex())
""",
}


@pytest.mark.parametrize("model", FITS)
def test_the_run_that_compiles_gives_the_same_bits_as_later_ones(model, tmp_path):
    """With fastmath, code from the cache can sum in another order than code just compiled."""
    command = [sys.executable, "-c", START.format(model=model) + FITS[model]]
    cache, environment = Path(simstudy.__file__).parent / "models" / model, os.environ
    # A fresh checkout's own cache is empty, and filling it spares later tests the compilation.
    is_usable = os.access(cache, os.W_OK) and "NUMBA_CACHE_DIR" not in os.environ
    if not is_usable or list(cache.rglob("*.nbi")):
        cache, environment = tmp_path, os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (subprocess.check_output(command, env=environment) for _ in range(2))
    assert list(cache.rglob("*.nbc"))
    assert first == second and len(set(first.split())) > 1


KERNEL = """
from simstudy.models._shared.compiling import cached_njit

@cached_njit()
def double(x):
    return 2 * x
"""
USE_KERNEL = """
import kernel
from simstudy.models.disaggregation import kernels
from simstudy.models.dswm import dense, forms, tuned, tuned_simulation
from simstudy.models.sdpd import kernels
from simstudy.models.star import dgp, kernels, sums

assert kernel.double(21) == 42
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs setpriv, if it is run by root")
def test_a_read_only_install_with_no_home_compiles(tmp_path):
    install, temporary = tmp_path / "install", tmp_path / "temporary"
    source = Path(simstudy.__file__).parent
    shutil.copytree(source, install / "simstudy", ignore=shutil.ignore_patterns("__pycache__"))
    (install / "kernel.py").write_text(KERNEL)
    temporary.mkdir(mode=0o700)
    command = [sys.executable, "-c", USE_KERNEL]
    if os.geteuid() == 0:
        command = ["setpriv", "--bounding-set", "-dac_override,-dac_read_search", *command]
    environment = {"PATH": os.defpath, "HOME": str(install / "none"), "TMPDIR": str(temporary)}
    subprocess.run(["chmod", "-R", "a-w", install], check=True)
    try:
        subprocess.run(command, cwd=install, env=environment, check=True)
    finally:
        subprocess.run(["chmod", "-R", "u+w", install], check=True)
    assert not list(install.rglob("__pycache__"))
    (cache,) = temporary.iterdir()
    assert len(list(cache.rglob("*.nbc"))) == 1 and cache.stat().st_mode & 0o777 == 0o700


@pytest.mark.skipif(sys.platform == "win32", reason="there is no temporary cache on Windows")
@pytest.mark.parametrize("flaw", [None, "writable by all", "a link", "in an open folder"])
def test_a_temporary_cache_is_used_only_if_it_is_private(tmp_path, monkeypatch, flaw):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(compiling, "_would_cache_in_working_folder", lambda _: True)
    cache = tmp_path / f"simstudy-numba-{os.geteuid()}"
    if flaw == "writable by all":
        cache.mkdir()
        cache.chmod(0o777)
    elif flaw == "a link":
        (tmp_path / "elsewhere").mkdir(mode=0o700)
        cache.symlink_to(tmp_path / "elsewhere")
    elif flaw == "in an open folder":
        tmp_path.chmod(0o777)
    path = compiling.cached_njit()(lambda: 1).stats.cache_path
    assert path is None if flaw else Path(path).parent == cache
