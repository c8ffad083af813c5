import hashlib
import json

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from simstudy.engine.planning import chunks
from simstudy.engine.replication.streams import Stream
from tests.studies import CONFIG, Project, target

CODE = """
def vandal(data):
    data[:] = 0
    return {"mu": 0.0}

def jittered(data, rng):
    return {"mu": rng.normal() + rng.spawn(2)[1].normal()}

def random_w(rng, size=2):
    return rng.normal(size=size)

class Model:
    def __init__(self, rng, weights, n, mu=0.0, twice=None):
        self.rng, self.level, self.w = rng, rng.normal(), weights[0]

    def __call__(self, rng):
        drawn = {"noise": rng.normal(), "kept": self.rng.normal()}
        return Sample({"level": self.level, "w": self.w, **drawn})

def echo(data):
    return data
"""


def literal_digest(*parts):
    text = json.dumps(parts, sort_keys=True, separators=(",", ":"))
    return hashlib.blake2b(text.encode(), digest_size=16).hexdigest()


@pytest.mark.slow
def test_data_follow_the_documented_recipe(tmp_path):
    """Stored numbers rest on this recipe, so it must never change."""
    rows = Project(tmp_path).run().replications.query("estimator == 'mean' and `dgp.n` == 20")
    dgp = literal_digest("location.normal", {"mu": 1, "n": 20})
    key = np.array(divmod(int(literal_digest("data", 1, 0, dgp, None), 16), 2**64), dtype=np.uint64)
    generators = [
        np.random.Generator(np.random.Philox(key=key, counter=[0, 0, 0, r])) for r in range(10)
    ]
    assert rows["value"].tolist() == [rng.normal(1.0, 1.0, 20).mean() for rng in generators]


def test_a_stream_forgets_half_used_words():
    stream = Stream("ab" * 16)
    first = stream.at(3).integers(2**32, size=3, dtype=np.uint32)
    stream.at(4).random(dtype=np.float32)
    assert (stream.at(3).integers(2**32, size=3, dtype=np.uint32) == first).all()


@pytest.mark.slow
def test_the_same_bits_from_any_executor_chunking_grid_and_company(tmp_path, monkeypatch):
    estimators = {"noisy": target("jittered"), **CONFIG["estimators"]}
    project = Project(tmp_path, CODE, estimators=estimators, replications=30)
    serial = project.run()
    noisy = serial.replications.query("estimator == 'noisy'")
    assert noisy["value"].nunique() == 60
    for workers in (1, 3):
        dask = project.run(
            "cluster=local", f"cluster.workers={workers}", f"out={tmp_path}/{workers}"
        )
        assert_frame_equal(dask.replications, serial.replications, check_exact=True)
        assert_frame_equal(dask.summary, serial.summary, check_exact=True)
    monkeypatch.setattr(chunks, "CHUNK_SECONDS", 1e-9)
    monkeypatch.setattr(chunks, "BUDGET_SECONDS", 1e-9)
    project.configure(
        estimators={"vandal": target("vandal"), "twin": target("jittered"), **estimators},
        grid={"dgp": {"n": [3, 5, 20], "mu": [1, 2]}},
        replications=40,
    )
    larger = project.clean_run().replications
    twin = larger.query("estimator == 'twin'")
    assert not set(twin["value"]) & set(noisy["value"])
    same = larger.query(
        "`dgp.n` > 3 and `dgp.mu` == 1 and replication < 30 and estimator in @estimators"
    )
    assert_frame_equal(
        same.drop(columns="dgp.mu").reset_index(drop=True), serial.replications, check_exact=True
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "distinct"),
    [
        ({}, {"w": 2, "level": 4, "noise": 12}),
        ({"fixed_across": ["dgp.n"]}, {"w": 2, "level": 2, "noise": 12}),
        ({"common_random": ["dgp.n"]}, {"w": 2, "level": 4, "noise": 6}),
    ],
)
def test_draws_fixed_across_and_common_random(tmp_path, keys, distinct):
    project = Project(
        tmp_path,
        CODE,
        dgp=target("Model", n=1, twice="${.n}"),
        weights=target("random_w"),
        estimators={"echo": target("echo")},
        draws=2,
        replications=3,
        **keys,
    )
    results = project.run()
    counts = results.replications.groupby("quantity")["value"].nunique()
    assert counts[list(distinct)].to_dict() == distinct
    assert "draw" in results.replications and "draw" not in results.summary
    assert set(results.summary["n_usable"]) == {6}
    # Resuming rebuilds the DGP, so this shows that a kept generator does not carry state.
    assert_frame_equal(
        project.run("replications=5").replications, project.clean_run("replications=5").replications
    )


@pytest.mark.slow
def test_the_global_generator_gets_one_warning(tmp_path, capsys):
    code = "def sloppy(data):\n    return {'mu': np.random.normal()}"
    Project(tmp_path / "a").run()
    assert "will not repeat" not in capsys.readouterr().err
    Project(tmp_path / "b", code, estimators={"a": target("mean"), "b": target("sloppy")}).run()
    message = capsys.readouterr().err
    assert message.count("will not repeat") == 1 and "location.sloppy uses" in message


@pytest.mark.parametrize(
    "disturb",
    [
        lambda rng: rng.random(3, np.float32),
        lambda rng: rng.bit_generator.advance(2**200),
        lambda rng: setattr(rng.bit_generator, "state", np.random.Philox(5).state),
        lambda rng: rng.spawn(2),
    ],
)
def test_the_quick_mover_starts_each_replication_as_a_new_philox_would(disturb):
    key = literal_digest("any")
    stream = Stream(key)
    move = stream.choose_mover(10**6)
    for replication in (0, 7, 2**40):
        disturb(move(3))
        words = np.array(divmod(int(key, 16), 2**64), np.uint64)
        fresh = np.random.Generator(np.random.Philox(counter=[0, 0, 0, replication], key=words))
        rng = move(replication)
        assert rng.random(5, np.float32).tolist() == fresh.random(5, np.float32).tolist()
        assert rng.spawn(1)[0].random() == Stream(key).at(replication).spawn(1)[0].random()
