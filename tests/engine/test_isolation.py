"""No fit changes another, and a serial run leaves its caller's process as it was."""

import decimal
import gc
import locale
import logging
import os
import random
import sys
import threading
import time
import warnings
from collections import Counter, deque
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import scipy.special
import scipy.stats
import sklearn
import threadpoolctl

from simstudy import InputError, NotApplicable, Sample
from simstudy.engine.execution.threads import THREAD_SETTINGS, one_thread
from simstudy.engine.replication.binding import Binder
from simstudy.engine.replication.fitting import ChunkContext
from simstudy.engine.replication.runner import Runner
from simstudy.engine.replication.saved_state import SavedState
from simstudy.engine.work import Cursor, Job, RefusedDesign, Task
from simstudy.records import (
    CHANGED_SETTING,
    FIT,
    GLOBAL_RANDOM,
    KEPT_CACHE,
    OWN_GENERATOR,
    concat_batches,
)
from simstudy.workflows.validation import checked_study

N = 60
IS_RARE = 0.9


def uniform(rng):
    return Sample(rng.random(), {"v": 0.5})


def echo(data):
    return {"v": data}


class Computed:
    """The rows of a study's scenarios, from a runner alone."""

    def __init__(self, estimators, dgp=uniform, **keys):
        study = checked_study({"dgp": dgp, "estimators": {"echo": echo} | estimators} | keys)
        jobs = [
            Job(i, scenario, 0, N, tuple(Task(e, 0, ((FIT, 0),)) for e in scenario.estimators))
            for i, scenario in enumerate(study.scenarios)
        ]
        runner = Runner(Binder(study.sources, study.seed), ChunkContext(), 1.0, THREAD_SETTINGS)
        batches = []
        with study.sources.active():
            runner.run(jobs, Cursor(0, 0, 0), lambda batch, *_: batches.append(batch))
        self.batch = concat_batches(batches)
        self.data = self.read_values("echo")
        assert len(self.data) == N * len(jobs)
        assert self.data[0] < IS_RARE < self.data.max()

    def read_values(self, label):
        rows = [r for r in self.batch.numbers if self.batch.headers[int(r[0])].estimator == label]
        rows.sort(key=lambda row: (self.batch.headers[int(row[0])].scenario, row[1]))
        return np.array([row[2] for row in rows])

    def list_named(self, kind):
        return sorted(
            n.part.split(",")[0].split()[-1] for n in self.batch.notices if n.kind == kind
        )


@dataclass(slots=True)
class Slotted:
    level: float = 0.0


class Holder:
    def __init__(self):
        self.array, self.lock = np.zeros((2, 2), order="F"), threading.Lock()
        self.view = self.array[0]


def add_column(frame):
    frame["b"] = 1.0


EDITS = {
    "list": (lambda: [0.0], lambda x: x.append(1.0), len),
    "nested": (lambda: {"a": ([0.0],)}, lambda x: x["a"][0].clear(), lambda x: len(x["a"][0])),
    "counter": (lambda: Counter(a=3), lambda x: x.update("a"), lambda x: x["a"]),
    "set": (lambda: {1}, lambda x: x.add(2), len),
    "deque": (lambda: deque([1, 2]), lambda x: x.rotate(), lambda x: x[0]),
    "array": (lambda: np.zeros(3), lambda x: x.fill(1), np.sum),
    "slots": (Slotted, lambda x: setattr(x, "level", 1.0), lambda x: x.level),
    "view": (Holder, lambda x: x.view.fill(1), lambda x: (x.array.sum(), x.view.base is x.array)),
    "frame": (lambda: pd.DataFrame({"a": [0.0]}), add_column, lambda x: x.shape),
    "sparse": (
        lambda: scipy.sparse.eye_array(2, format="csr"),
        lambda x: x.setdiag(2),
        lambda x: x.sum(),
    ),
    "distribution": (lambda: scipy.stats.norm(loc=1), lambda x: x.kwds.clear(), lambda x: x.mean()),
}


@pytest.mark.parametrize("kind", EDITS)
def test_an_edit_in_place_is_seen_and_undone(kind):
    make, edit, read = EDITS[kind]
    value = make()
    before, state = read(value), SavedState(partial(echo, data=value))
    assert not state.has_changed()
    edit(value)
    assert state.has_changed() and read(value) != before
    state.restore()
    assert not state.has_changed() and read(value) == before


def test_immutable_options_have_nothing_to_check():
    assert SavedState(partial(echo, a=1, b="text", c=(1.0, None), d=np.mean)).size == 0


def test_every_call_starts_from_the_options_and_the_instance_as_they_were_made():
    def stepped(data, start):
        start[0] += data
        return {"v": start[0]}

    def toggled(data, start):
        result, start[0] = data + start[0], float(data > IS_RARE)
        return {"v": result}

    def late(data, start):
        result = data + start.sum()
        start += data > IS_RARE
        return {"v": result}

    def defaulted(data, seen=[]):  # noqa: B006
        seen.append(data)
        return {"v": sum(seen)}

    class Warm:
        def __init__(self, built=[]):  # noqa: B006
            built.append(1)
            self.last = len(built) - 1.0

        def __call__(self, data):
            result = data + self.last
            if data > IS_RARE:
                self.last = data
            return {"v": result}

    def buffered(rng, n, buffer):
        buffer += rng.random()
        return Sample(buffer, {})

    estimators = {
        "stepped": {"_target_": stepped, "start": [0.0]},
        "toggled": {"_target_": toggled, "start": [0.0]},
        "late": {"_target_": late, "start": np.zeros(50_000)},
        "defaulted": defaulted,
        "warm": Warm,
    }
    dgp = {"_target_": buffered, "n": 1, "buffer": np.zeros(())}
    computed = Computed(estimators, dgp, grid={"dgp": {"n": [1, 2]}})
    assert len(set(computed.data)) == 2 * N and computed.data.max() < 1
    for label in estimators:
        assert np.array_equal(computed.read_values(label), computed.data), label
    assert defaulted.__defaults__ == ([],)


def test_a_cache_is_kept_but_not_one_that_depends_on_the_data():
    fills = []

    class Lazy:
        def __init__(self, uses_data):
            self.uses_data, self.cached = uses_data, None

        def __call__(self, data):
            if self.cached is None:
                time.sleep(0.002 if self.uses_data else 0.03)
                fills.append(self.uses_data)
                self.cached = data if self.uses_data else 0.0
            return {"v": self.cached if self.uses_data else data + self.cached}

    estimators = {"fixed": {"_target_": Lazy, "uses_data": False}}
    computed = Computed(estimators | {"tuned": {"_target_": Lazy, "uses_data": True}})
    assert np.array_equal(computed.read_values("fixed"), computed.data)
    assert np.array_equal(computed.read_values("tuned"), computed.data)
    assert (fills.count(False), fills.count(True)) == (5, N)
    assert computed.list_named(KEPT_CACHE) == ["fixed"]


def test_a_shared_w_is_never_edited_and_the_callers_arrays_stay_writable():
    own = {"matrix": np.eye(2), "neighbours": [[1], [0]]}

    def cuts(data, weights):
        size = len(weights["neighbours"])
        if data > IS_RARE:
            weights["neighbours"].pop()
        return {"v": size}

    class CutsOnce:
        def __init__(self, weights):
            weights["neighbours"].pop()
            self.weights = weights

        def __call__(self, data):
            return {"v": len(self.weights["neighbours"])}

    computed = Computed({"once": CutsOnce, "cuts": cuts}, weights=lambda: own)
    assert set(computed.read_values("cuts")) == {2} and set(computed.read_values("once")) == {1}
    assert own["matrix"].flags.writeable and len(own["neighbours"]) == 2


def count_threads():
    return sum(pool.num_threads for pool in POOLS.lib_controllers)


POOLS = threadpoolctl.ThreadpoolController()
SETTINGS = {
    "seterr": (lambda: np.seterr(all="raise"), np.geterr),
    "print": (lambda: np.set_printoptions(precision=2), lambda: str(np.array([1 / 3]))),
    "filters": (lambda: warnings.simplefilter("error"), lambda: warnings.filters[0][0] == "error"),
    "folder": (lambda: os.chdir(os.sep), os.getcwd),
    "environment": (lambda: os.environ.update(LEAKED="1"), lambda: os.environ.get("LEAKED")),
    "decimal": (lambda: decimal.setcontext(decimal.Context(3)), lambda: decimal.Decimal(1) / 3),
    "pandas": (lambda: pd.set_option("display.precision", 2), lambda: pd.options.display.precision),
    "sklearn": (lambda: sklearn.set_config(assume_finite=True), sklearn.get_config),
    "special": (lambda: scipy.special.seterr(all="raise"), scipy.special.geterr),
    "recursion": (lambda: sys.setrecursionlimit(4321), sys.getrecursionlimit),
    "locale": (
        lambda: locale.setlocale(locale.LC_ALL, "C"),
        lambda: locale.setlocale(locale.LC_ALL),
    ),
    "logging": (logging.disable, lambda: logging.root.isEnabledFor(logging.ERROR)),
    "collection": (gc.disable, gc.isenabled),
    "threads": (lambda: POOLS.limit(limits=2), count_threads),
}


@pytest.mark.slow
@pytest.mark.parametrize("threshold", [0, IS_RARE])
def test_a_changed_setting_reaches_no_other_fit_and_not_the_caller(threshold):
    def changes(data):
        for change, _ in SETTINGS.values() if data > threshold else ():
            change()
        return {"v": data}

    def counts_changes(data):
        return {"v": sum(read() != before[name] for name, (_, read) in SETTINGS.items())}

    with one_thread(), warnings.catch_warnings(action="always"):
        before = {name: read() for name, (_, read) in SETTINGS.items()}
        computed = Computed({"changes": changes, "counts": counts_changes})
        assert {name: read() for name, (_, read) in SETTINGS.items()} == before
    assert list(computed.read_values("counts")) == [0] * N
    assert set(computed.list_named(CHANGED_SETTING)) == {"changes"}


def test_a_constructors_setting_holds_for_its_own_calls_only():
    def digits(data):
        return {"v": decimal.getcontext().prec}

    class Precise:
        def __init__(self):
            decimal.getcontext().prec = 50

        def __call__(self, data):
            return digits(data)

    computed = Computed({"precise": Precise, "plain": digits})
    assert set(computed.read_values("precise")) == {50}
    assert set(computed.read_values("plain")) == {28}


@pytest.mark.slow
def test_only_code_whose_results_follow_a_global_generator_is_named():
    from sklearn.linear_model import Lasso

    def lasso(data, selection):
        X = np.array([[1, 0.9], [0.9, 1], [data, 0.0], [0.2, 0.1]])
        model = Lasso(1e-3, selection=selection, tol=0.1).fit(X, [1, 2, 3, 4])
        return {"v": model.coef_[0]}

    def seeded(data, rng):
        np.random.seed(rng.integers(2**32))
        return {"v": np.random.random(), "seconds": time.perf_counter()}

    class DrawsInSetUp:
        def __init__(self):
            self.shift = np.random.random()

        def __call__(self, data):
            return {"v": self.shift}

    class Owner:
        def __init__(self):
            self.generator = np.random.default_rng(1)

        def __call__(self, data):
            return {"v": self.generator.random()}

    computed = Computed(
        {
            "cyclic": {"_target_": lasso, "selection": "cyclic"},
            "shuffled": {"_target_": lasso, "selection": "random"},
            "seeded": seeded,
            "fixed": lambda data: np.random.seed(0) or {"v": np.random.random()},
            "always": lambda data: {"v": np.random.random()},
            "rarely": lambda data: {"v": random.random() if data > IS_RARE else 0.0},
            "built": DrawsInSetUp,
            "owner": Owner,
        }
    )
    assert computed.list_named(GLOBAL_RANDOM) == ["always", "built", "rarely", "shuffled"]
    assert computed.list_named(OWN_GENERATOR) == ["owner"]
    assert len(set(computed.read_values("always"))) == len(set(computed.read_values("owner"))) == N


def test_only_an_input_error_in_every_replication_refuses_a_design():
    def fails(data, error, below):
        if data < below:
            raise {"input": InputError, "value": ValueError, "skip": NotApplicable}[error]("No.")
        return {"v": data}

    def make(error, below):
        return {"_target_": fails, "error": error, "below": below}

    computed = Computed({"a": make("input", IS_RARE), "b": make("value", 1), "c": make("skip", 1)})
    assert np.array_equal(np.isnan(computed.read_values("a")), computed.data < IS_RARE)
    with pytest.raises(RefusedDesign, match="the estimator a refuses this design.* 200 .*: No. "):
        Computed({"a": make("input", 1)})
