"""`help()` is enough to make each public call, and its examples run."""

import doctest
import inspect
import re
from functools import cached_property

import pytest

from tests.api.public_names import listed_names, resolve

MAIN_ENTRY_POINTS = [
    *("Estimate", "Sample", "fit", "load", "replay", "run"),
    *("Results.figure", "Results.measure", "Results.table"),
    *("data.read_panel", "measures.summarize", "weights.Weights", "weights.lattice"),
    *("testing.assert_estimator", "testing.check"),
    *("models.disaggregation.fit", "models.dswm.fit"),
    *("models.sdpd.fit_qml", "models.sdpd.fit_stationary", "models.star.fit_fstar"),
]
METHODS = re.compile(r"simstudy\.models\.\w+\.fit(?!_ar1|_var)\w*|simstudy\.measures\.summarize")


def public_objects():
    """Each listed function and class, and the methods and properties that simstudy gives those."""
    found = {}
    for name in listed_names():
        value = resolve(name)
        if callable(value):
            found.setdefault(value, name)
        for owner in value.__mro__ if inspect.isclass(value) else ():
            for key, member in vars(owner).items():
                member = getattr(member, "__func__", member)
                is_own = owner.__module__.startswith("simstudy") and not key.startswith("_")
                is_code = inspect.isfunction(member) or isinstance(
                    member, property | cached_property
                )
                if is_own and is_code and inspect.getattr_static(value, key) is vars(owner)[key]:
                    found.setdefault(member, f"{name}.{key}")
    return {name: value for value, name in found.items()}


OBJECTS = public_objects()


def docstring(name):
    return inspect.getdoc(resolve(name)) or ""


def sections(text):
    """Heading -> the text below it, in a NumPy docstring."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", text, flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described_names(text):
    lines = [line for line in text.splitlines() if line and not line[0].isspace()]
    return {name.strip(" *\\") for line in lines for name in line.split(":")[0].split(",")}


@pytest.mark.slow
@pytest.mark.parametrize("name", OBJECTS)
def test_a_docstring_is_enough_to_make_the_call(name):
    value, text = OBJECTS[name], docstring(name)
    assert text and not text.startswith(f"{name.rpartition('.')[2]}("), "it has no docstring"
    if not callable(value) or (inspect.isclass(value) and issubclass(value, BaseException)):
        return
    parts, signature = sections(text), inspect.signature(value)
    described = described_names(parts.get("Parameters", "") + "\n" + parts.get("Attributes", ""))
    parameters = {own for own in signature.parameters if not own.startswith("_")}
    assert parameters - {"self", "cls"} <= described
    if not inspect.isclass(value) and signature.return_annotation not in (None, "None"):
        assert "Returns" in parts or "Yields" in parts
    if METHODS.fullmatch(name):
        assert "References" in parts


@pytest.mark.parametrize("name", MAIN_ENTRY_POINTS)
def test_the_main_entry_points_have_examples(name):
    assert ">>>" in sections(docstring(f"simstudy.{name}"))["Examples"]


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in OBJECTS if ">>>" in docstring(name)])
@pytest.mark.end_to_end
def test_an_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "+SKIP" not in docstring(name)
    examples = doctest.DocTestParser().get_doctest(
        docstring(name), {"__name__": "__main__"}, name, None, 0
    )
    report = []
    doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples, out=report.append)
    assert not report, "".join(report)
