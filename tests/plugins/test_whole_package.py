"""Any edit of a plug-in's package recomputes the rows that use it, and only those."""

import importlib
import shutil
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import pytest

import simstudy
from simstudy.study.code.fingerprint import Fingerprints
from simstudy.study.code.snapshot import Sources
from simstudy.study.code.targets import imported

pytestmark = pytest.mark.slow

WRAPPER = """
import pooled
from pooled.model import estimate

def by_name(data):
    return estimate(data)

def by_late_import(data):
    from pooled import algebra
    return algebra.regress

def by_getattr(data):
    return getattr(pooled, data)

def unrelated(data):
    return {"phi": 0.0}
"""


def fingerprint(target):
    sources = Sources(Path.cwd())
    if not isinstance(target, str):
        sources.live["live"], target = target, "live"
    with sources.active():
        return Fingerprints(sources, [target]).definitions[target]


def append(file, text="\nUNUSED = 1\n"):
    with file.open("a") as opened:
        opened.write(text)


def edited_modules(target, file, text="\nUNUSED = 1\n"):
    before = fingerprint(target)
    append(file, text)
    return [name for name, hashed in fingerprint(target).items() if before.get(name) != hashed]


@pytest.mark.parametrize(
    "target",
    ["pooled.model.estimate", "wrapper.by_name", "wrapper.by_late_import", "wrapper.by_getattr"],
)
def test_even_a_module_that_is_not_reached_counts(site, target):
    Path("wrapper.py").write_text(WRAPPER)
    assert edited_modules(target, site / "pooled/command.py") == ["pooled.command"]
    assert edited_modules(target, site / "pooled/algebra.py", "# a remark\n") == []
    assert "pooled.(list of modules)" in edited_modules(target, site / "pooled/added.py")


def test_code_that_does_not_use_the_plugin_is_untouched(site):
    Path("wrapper.py").write_text(WRAPPER)
    assert list(fingerprint("wrapper.unrelated")) == ["wrapper.unrelated"]


def test_an_installed_package_that_is_no_plugin_counts_by_one_module(site):
    shutil.rmtree(site / "pooled-1.0.dist-info")
    assert edited_modules("pooled.model.estimate", site / "pooled/algebra.py") == []


def test_an_editable_install_counts_whole_too(site, tmp_path, monkeypatch):
    package = Path(shutil.move(site / "pooled", tmp_path / "checkout/pooled"))
    monkeypatch.syspath_prepend(package.parent)
    assert edited_modules("pooled.model.estimate", package / "command.py") == ["pooled.command"]


def test_a_compiled_module_counts_and_is_not_imported_twice(site):
    compiled = site / f"pooled/fast{EXTENSION_SUFFIXES[0]}"
    append(compiled, "machine code")
    assert edited_modules("pooled.model.estimate", compiled) == [f"pooled.{compiled.name}"]
    with imported("pooled.model.estimate", Path.cwd()) as function:
        pass
    assert function is sys.modules["pooled.model"].estimate


@pytest.mark.parametrize(
    "code",
    [
        "from pooled.model import estimate as f",
        "import pooled.model\ndef f(data): return pooled.model.estimate(data)",
        "def f(data):\n    import pooled.model",
        "import numpy as np\nfrom pooled.model import PooledFit\nf = PooledFit(np.eye(3), 0)",
    ],
)
def test_live_objects_count_it_whole(site, code):
    exec(code, names := {"__name__": "__main__"})
    assert edited_modules(names["f"], site / "pooled/command.py") == ["pooled.command"]


@pytest.mark.parametrize("cluster", [["cluster=serial"], ["cluster.workers=1"]])
def test_a_live_object_is_refused_until_its_edited_module_is_imported_again(site, cluster):
    def run():
        model = importlib.import_module("pooled.model")
        study = {"dgp": "pooled_ar", "estimators": {"e": model.estimate}, "seed": 1, "out": "out"}
        results = simstudy.run(study, "replications=2", "figures=false", *cluster, quiet=True)
        return results.replications["value"]

    before = run()
    append(site / "pooled/algebra.py", "\ndef regress(y, x, ridge):\n    return 7.0, 1.0\n")
    with pytest.raises(simstudy.InputError, match="pooled.algebra has changed since Python"):
        run()
    for name in ("pooled.algebra", "pooled.model"):
        importlib.reload(sys.modules[name])
    assert run().tolist() == [7, 7] and (before < 2).all()


def test_a_plugin_can_read_its_own_data_files(site):
    (site / "pooled/table.txt").write_text("12")
    code = """
import importlib.resources, pkgutil
def read():
    file = importlib.resources.files("pooled") / "table.txt"
    return file.read_text(), pkgutil.get_data("pooled", "table.txt")
"""
    append(site / "pooled/data.py", code)
    with imported("pooled.data.read", Path.cwd()) as read:
        assert read() == ("12", b"12")
