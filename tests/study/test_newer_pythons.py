"""What Python 3.12 to 3.14 changed: lazy annotations, and new attributes of classes."""

import inspect
import pickle
import sys
from contextlib import suppress

import pytest

import simstudy
from simstudy.analysis.hooks import wanted_inputs
from simstudy.errors import InputError
from simstudy.study.code.live_fingerprint import fingerprint_live
from simstudy.study.code.live_pickling import pickle_by_value
from simstudy.study.code.signatures import checked_value, signature_of

needs_lazy_annotations = pytest.mark.skipif(sys.version_info < (3, 14), reason="needs Python 3.14")

IMPORTS = """
import abc, dataclasses, enum, functools, typing
def wrapped(function):
    return functools.wraps(function)(lambda *given, **named: function(*given, **named))
"""
# Nothing defines `Array` or `npt`, as if they were imported under TYPE_CHECKING.
ESTIMATORS = {
    "function": "def fit(data: Array, rng: npt.Generator, k: int = 1) -> Array: return data + k",
    "wrapped": "@wrapped\ndef fit(data: Array | None, rng, k: int = 1): return data + k",
    "partial": "def f(j, data: list[Array], rng, k: int = 1): return data + k\n"
    "fit = functools.partial(f, 0)",
    "dataclass": "@dataclasses.dataclass(frozen=True)\nclass fit:\n"
    "    k: int = 1\n    start: Array | None = None\n    path: list[Array] = ()\n"
    "    def __call__(self, data: Array, rng): return data + self.k",
    "named tuple": "class fit(typing.NamedTuple):\n    k: int = 1\n    start: Array = None\n"
    "    def __call__(self, data: Array, rng): return data + self.k",
}
CLASSES = {
    "plain": "class fit:\n    k: int = 1\n    def f(self, x: float): self.a = self.b = x",
    "dataclass": "@dataclasses.dataclass(frozen=True, slots=True)\nclass fit:\n    k: int = 1",
    "named tuple": "class fit(typing.NamedTuple):\n    k: int = 1",
    "abstract": "class fit(abc.ABC):\n    k: int = 1",
    "enum": "class fit(enum.Enum):\n    k: int = 1",
    "typed dict": "class Row(typing.TypedDict):\n    a: int\ndef fit(k = 1): return Row(a=k)",
    "instance": "class Model:\n    k: int = 1\nfit = Model()",
}
if sys.version_info >= (3, 12):
    CLASSES["generic"] = "class fit[T]:\n    k: T = 1"
if sys.version_info >= (3, 14):
    CLASSES |= {f"lazy {name}": source for name, source in ESTIMATORS.items()}


def define(source):
    names = {"__name__": "__main__"}
    exec(IMPORTS + source, names)
    return names["fit"]


@needs_lazy_annotations
@pytest.mark.parametrize("kind", ESTIMATORS)
def test_an_undefined_annotation_hides_neither_the_parameters_nor_the_other_annotations(kind):
    signature = signature_of(define(ESTIMATORS[kind]), "estimator")
    assert signature.call_asks == ("rng",) and not signature.accepts("typo")
    with pytest.raises(InputError, match="Give a whole number"):
        checked_value(signature.options["k"], "two")


@needs_lazy_annotations
@pytest.mark.parametrize("kind", ESTIMATORS)
def test_an_object_with_an_undefined_annotation_reaches_workers_and_is_left_as_it_was(kind):
    fit = define(ESTIMATORS[kind])
    before = str(signature_of(fit, "estimator"))
    pickled = pickle_by_value(fit)
    assert str(signature_of(fit, "estimator")) == before
    copy = pickle.loads(pickled)
    assert (copy() if inspect.isclass(copy) else copy)(2, None) == 3
    assert signature_of(copy, "estimator").call_asks == ("rng",)


@pytest.mark.parametrize("kind", CLASSES)
def test_a_live_fingerprint_changes_with_the_code_and_not_with_use(kind):
    first, second = define(CLASSES[kind]), define("\n\n" + CLASSES[kind])
    with suppress(AttributeError, NameError):
        _ = (second if callable(second) else type(second)).__annotations__
    edited = define(CLASSES[kind].replace("= 1", "= 2"))
    assert fingerprint_live(first).hashed == fingerprint_live(second).hashed
    assert fingerprint_live(first).hashed != fingerprint_live(edited).hashed


@needs_lazy_annotations
def test_an_object_with_an_undefined_annotation_runs_on_a_local_cluster(tmp_path):
    dgp = define("from simstudy import Sample\ndef fit(rng: npt.Generator): return Sample(2.0, {})")
    fit = define("def fit(data: Array, rng, k: int = 1): return {'sum': data + k}")
    study = {"dgp": dgp, "estimators": {"e": fit}, "replications": 2, "figures": {}}
    results = simstudy.run(study, "cluster.workers=1", f"out={tmp_path}", quiet=True)
    assert list(results.replications["value"]) == [3, 3]


@needs_lazy_annotations
def test_a_function_for_a_table_or_figure_may_have_an_undefined_annotation():
    function = define("def fit(summary: pd.DataFrame, digits: int) -> Figure: ...")
    assert wanted_inputs(function, {"digits": 2}) == ["summary"]
