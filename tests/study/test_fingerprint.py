import pkgutil
import re
from textwrap import dedent

import numpy as np
import pytest

from simstudy import bundled
from simstudy.study.code.fingerprint import Fingerprints
from simstudy.study.code.live_fingerprint import fingerprint_live
from simstudy.study.code.snapshot import Sources

MAIN = '''
"""About."""
import numpy as np
import helpers
from helpers import shift as moved
from pkg import deep

SCALE = 2
UNUSED = 3
n = 7
TABLE = {"a": 1}
TABLE["b"] = 2
OTHER = {"z": 1}
OTHER.update(y=2)
RULES = []
LEVEL = 0
helpers.PATCHED = 5
np.seterr(all="warn")

def register(rule):
    RULES.append(rule)
    return rule

@register
def rule():
    return 11

def set_level(value):
    global LEVEL
    LEVEL = value

set_level(12)

class Base:
    def inner(self):
        return 13

class Model(Base):
    factor = 14

def fit(data, n: int = 15):
    """Fit."""
    from lazy import late
    total = sum(n for n in data) + n  # a remark
    return total * SCALE + TABLE["a"] + helpers.scale() + moved() + late() + len(RULES) + LEVEL + (
        Model().inner() + deep.value() + np.pi
    )

def bystander():
    return 16

if __name__ == "__main__":
    SCALE = 17
'''
FILES = {
    "main.py": MAIN,
    "helpers.py": """
        PATCHED = 0
        def scale():
            return 21 + PATCHED
        def shift():
            return 22
        def idle():
            return 23
    """,
    "lazy.py": "from starred import *\ndef late():\n    return far()\n",
    "starred.py": "def far():\n    return 31\ndef near():\n    return 32\n",
    "pkg/__init__.py": "",
    "pkg/deep.py": "from .deeper import CONSTANT\ndef value():\n    return CONSTANT\n",
    "pkg/deeper.py": "CONSTANT = 41\nSPARE = 42\n",
}


def definitions(folder, files, target="main.fit"):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(dedent(text))
    return Fingerprints(Sources(folder), [target]).definitions[target]


def is_changed_by(tmp_path, old, new, files=FILES):
    assert sum(text.count(old) for text in files.values()) == 1
    edited = {name: text.replace(old, new) for name, text in files.items()}
    return definitions(tmp_path / "before", files) != definitions(tmp_path / "after", edited)


@pytest.mark.slow
@pytest.mark.parametrize(
    "old",
    [
        *("SCALE = 2", '"a": 1', '["b"] = 2', "PATCHED = 5", "return 11", "set_level(12"),
        *("return 13", "factor = 14", "int = 15", "return 21", "return 22", "return 31"),
        *("CONSTANT = 41", 'all="warn'),
    ],
)
def test_an_edit_of_reached_code_changes_the_fingerprint(tmp_path, old):
    assert is_changed_by(tmp_path, old, old + "0")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("# a remark", "# another\n\n"),
        ('"""Fit."""', '"""Fit, better described."""'),
        ('    """Fit."""\n', ""),
        ("About.", "Else."),
        ("UNUSED = 3", "UNUSED = 4"),
        ("n = 7", "n = 8"),
        ("y=2", "y=3"),
        ("n: int", "n: float"),
        ("return 16", "return 0"),
        ("SCALE = 17", "SCALE = 18"),
        ("return 23", "return 0"),
        ("return 32", "return 0"),
        ("SPARE = 42", "SPARE = 0"),
        ("import helpers\n", "import helpers, math\nprint('hello')\n"),
        ("def bystander", "@np.vectorize\ndef new(x):\n    return x * SCALE\ndef bystander"),
        ("def bystander", "GRID = np.arange(SCALE)\ndef bystander"),
        ("def bystander", "class Child(Base):\n    pass\ndef bystander"),
    ],
)
def test_other_edits_and_another_folder_do_not(tmp_path, old, new):
    assert not is_changed_by(tmp_path, old, new)


@pytest.mark.parametrize(
    "body",
    [
        "return globals()[name]()",
        "return eval(name)",
        "import sys; return getattr(sys.modules[__name__], name)()",
        "import other; return getattr(other, name)()",
        "import importlib; return importlib.import_module(name).hidden()",
    ],
)
def test_where_reach_is_unclear_it_changes(tmp_path, body):
    hidden = "def hidden():\n    return 1\n"
    elsewhere = "other" in body or "importlib" in body
    files = {"main.py": f"def fit(name):\n    {body}\n", "other.py": ""}
    files["other.py" if elsewhere else "main.py"] += hidden
    assert is_changed_by(tmp_path, "return 1", "return 2", files)


def test_simstudys_own_code_is_followed(tmp_path):
    files = {
        "main.py": "from simstudy import Sample, metrics\ndef fit():\n    metrics.rmse, Sample"
    }
    found = definitions(tmp_path, files)
    assert {"simstudy.metrics.rmse", "simstudy.metrics.ase"} <= set(found)
    assert "simstudy.metrics.rand_index" not in found


def test_live_functions_are_told_apart_by_code_globals_and_closures():
    def made(source, **names):
        exec(source, names := {"__name__": "__main__", "np": np, **names})
        return fingerprint_live(names["f"]).hashed

    source = "def g():\n    return K\ndef f(x):\n    return np.sum(x) + g()"
    assert made(source, K=1) == made("# remark\n\n" + source, K=1, unused=2)
    assert made(source, K=1) != made(source, K=2)
    assert made(source, K=1) != made(source.replace("sum", "mean"), K=1)
    assert made(source, K=np.ones(2)) == made(source, K=np.ones(2)) != made(source, K=np.zeros(2))
    closure = "f = (lambda k: lambda x: x + k)(K)"
    assert made(closure, K=1) == made(closure, K=1) != made(closure, K=2)


def list_bundled_targets():
    files = [*bundled.CONF.rglob("*.yaml"), *bundled.EXPERIMENTS.glob("*.yaml")]
    found = (re.findall(r"_target_: (simstudy\.models\.[\w.]+)", f.read_text()) for f in files)
    return sorted({target for targets in found for target in targets})


@pytest.mark.slow
def test_a_bundled_target_is_followed_to_its_definition_through_any_re_export(tmp_path):
    targets = list_bundled_targets()
    found = Fingerprints(Sources(tmp_path), targets).definitions
    assert len(targets) > 20
    for target in targets:
        code = pkgutil.resolve_name(target)
        assert f"{code.__module__}.{code.__name__}" in found[target], target
        # Otherwise an edit of `fit` would recompute every study of the model.
        assert not [name for name in found[target] if ".fit_command." in name], target
