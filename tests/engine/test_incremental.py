import json
import shutil
import sys
import types

import pytest
from pandas.testing import assert_frame_equal

import simstudy
from simstudy.engine.planning.plan import Shard
from simstudy.store.parts import list_parts
from simstudy.store.prune import prune
from tests.studies import CONFIG, Project, target

CODE = """
def signs(data):
    log("signs")
    return {"sign": (data[:4] > 1).astype(int).reshape(2, 2), "first": data[0]}

def count(estimate, truth, data):
    log("count")
    return np.bincount(estimate.ravel(), minlength=2)[1] + estimate[0, 1] * data[0]

def flaky(data):
    log("flaky")
    if data[0] > 1 and Path(__file__).with_name("outage").exists():
        raise OSError("no licence")
    return {"mu": data[0]}
"""


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path / "study", CODE)
    project.run()
    assert project.calls() == {"mean": 20, "quantile": 20}
    return project


def assert_computes(project, expected, *overrides, **options):
    results = project.run(*overrides, **options)
    assert project.calls() == expected
    assert_frame_equal(
        results.replications, project.clean_run(*overrides).replications, check_exact=True
    )
    project.calls()


@pytest.mark.slow
def test_only_missing_rows_are_computed_and_a_smaller_request_deletes_nothing(project):
    assert_computes(project, {})
    assert_computes(project, {"mean": 10, "quantile": 10}, "replications=15")
    assert_computes(project, {"mean": 10, "quantile": 10}, "grid.dgp.n=[5,7]")
    assert_computes(project, {"signs": 20}, "estimators.s={_target_: location.signs}")
    assert_computes(project, {}, "replications=3", "dgp.n=7", "~estimators.median")
    assert len(simstudy.load(project.out).replications) == 3
    assert_computes(project, {}, "replications=15", "level=0.9", "timeout=null")


@pytest.mark.slow
def test_metrics_use_stored_values_and_refit_only_without_them(project, capsys):
    keys = {"estimators": {**CONFIG["estimators"], "signs": target("signs")}}
    project.configure(**keys)
    assert_computes(project, {"signs": 20})
    keys["metrics"] = {"ase": {"_choice_": "ase", "estimand": "mu"}}
    project.configure(**keys)
    assert_computes(project, {})
    assert "Refitting" not in capsys.readouterr().err
    keys["metrics"]["count"] = target("count", estimand="sign")
    project.configure(**keys)
    assert_computes(project, {"signs": 20, "count": 20})
    assert "Refitting 20 fits for the metric count" in capsys.readouterr().err
    assert_computes(project, {"signs": 20}, "keep=[sign]")
    project.edit("minlength=2", "minlength=3")
    assert_computes(project, {"count": 20}, "keep=[sign]")
    assert_computes(project, {})


@pytest.mark.slow
def test_an_edit_reruns_what_it_touches_and_says_why(project, capsys):
    project.edit("def mean(data):", "def unrelated():\n    pass\n\ndef mean(data):  # remark")
    assert_computes(project, {})
    project.edit("ddof=1", "ddof=0")
    assert_computes(project, {"mean": 20})
    assert "The code of estimator mean has changed: location.mean." in capsys.readouterr().err
    project.edit("ddof=0", "ddof=1")
    assert_computes(project, {})
    assert_computes(project, {"quantile": 20}, "estimators.median.q=0.4")
    assert "options of estimator median have changed" in capsys.readouterr().err
    project.edit("mu, 1.0, n", "mu, 2.0, n")
    assert_computes(project, {"mean": 20, "quantile": 20})
    assert_computes(project, {"mean": 20, "quantile": 20}, "seed=2")
    assert "`seed` has changed" in capsys.readouterr().err


@pytest.mark.slow
def test_a_moved_folder_reruns_nothing_and_still_replays(project, tmp_path):
    shutil.move(project.folder, tmp_path / "moved")
    assert len(simstudy.replay(tmp_path / "moved/runs/location").data) == 5
    assert_computes(Project(tmp_path / "moved", CODE), {})


@pytest.mark.slow
def test_a_forced_rerun_happens_once(project):
    assert_computes(project, {"mean": 20}, force=["mean"])
    assert_computes(project, {})
    assert_computes(project, {"mean": 20, "quantile": 20}, force=True)


@pytest.mark.slow
def test_failed_rows_are_retried_only_on_request(project):
    project.configure(
        estimators={"flaky": target("flaky")}, metrics={"a": {"_choice_": "ase", "estimand": "mu"}}
    )
    (project.folder / "outage").touch()
    n_failed = project.run().status["error"].sum()
    assert 0 < n_failed < 20 and project.calls() == {"flaky": 20}
    assert len(project.run(retry_failed=True).replications) == 40 - n_failed
    assert project.calls() == {"flaky": n_failed}
    (project.folder / "outage").unlink()
    assert project.run().status["error"].sum() == n_failed and not project.calls()
    assert_computes(project, {"flaky": n_failed}, retry_failed=True)
    assert prune(project.out).n_deleted == 2 * n_failed
    assert_computes(project, {})


@pytest.mark.slow
def test_pruning_deletes_superseded_rows_only(project):
    project.edit("ddof=1", "ddof=0")
    project.run("dgp.n=5")
    assert prune(project.out, dry_run=True).n_deleted == prune(project.out).n_deleted == 10
    project.calls()
    assert_computes(project, {"mean": 10})
    project.run("replications=4")
    assert prune(project.out, unrequested=True).n_kept == 16
    assert_computes(project, {"mean": 12, "quantile": 12})


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage", [lambda b: b[:100], lambda b: b"", lambda b: b[:50] + b"\xff" + b[51:]]
)
def test_a_damaged_part_is_named_set_aside_and_recomputed(project, capsys, damage):
    earlier = set(list_parts(project.out))
    project.run("replications=12")
    project.calls()
    (part,) = set(list_parts(project.out)) - earlier
    part.write_bytes(damage(part.read_bytes()))
    with pytest.warns(simstudy.errors.SimstudyWarning, match=part.name):
        assert "8 missing" in repr(simstudy.load(project.out))
    assert_computes(project, {"mean": 4, "quantile": 4}, "replications=12")
    assert part.name in capsys.readouterr().err and (project.out / "damaged" / part.name).exists()


@pytest.mark.slow
def test_changed_versions_are_pointed_out_and_a_lost_manifest_costs_nothing(project, capsys):
    path = project.out / "manifest.json"
    manifest = json.loads(path.read_text())
    manifest["versions"]["numpy"] = "0.1"
    path.write_text(json.dumps(manifest))
    assert_computes(project, {})
    assert "numpy 0.1 -> " in capsys.readouterr().err
    path.write_text("{")
    assert_computes(project, {})
    path.write_text(json.dumps(manifest | {"format_version": 99}))
    with pytest.raises(simstudy.InputError, match="Upgrade simstudy"):
        project.run()


@pytest.mark.slow
@pytest.mark.parametrize("replications", [1, 10])
def test_shards_split_the_work_and_a_plain_run_fills_gaps(tmp_path, replications):
    project = Project(tmp_path, replications=replications, grid={"dgp": {"n": [3, 4, 5]}})
    for number in (3, 1):
        project.run(shard=Shard(number, 3))
        assert project.calls() == {"mean": replications, "quantile": replications}
    assert_computes(project, {"mean": replications, "quantile": replications})


@pytest.mark.slow
def test_a_notebooks_own_stale_import_is_neither_used_nor_disturbed(tmp_path, monkeypatch):
    project = Project(
        tmp_path, "from shifts import SHIFT\ndef shifted(data):\n    return {'mu': SHIFT}"
    )
    project.configure(estimators={"s": target("shifted")})
    (tmp_path / "shifts.py").write_text("SHIFT = 1")
    stale = types.ModuleType("shifts")
    stale.SHIFT = 0
    monkeypatch.setitem(sys.modules, "shifts", stale)
    assert set(project.run().replications["value"]) == {1}
    project.edit("1", "2", "shifts.py")
    assert set(project.run().replications["value"]) == {2}
    assert sys.modules["shifts"] is stale and "location" not in sys.modules


@pytest.mark.slow
def test_numbas_cache_does_not_hide_an_edit_in_another_file(tmp_path):
    code = """
    import numba
    from kernel import inner

    @numba.njit(cache=True)
    def outer():
        return inner()

    def compiled(data):
        return {"mu": outer()}
    """
    project = Project(tmp_path, code, estimators={"c": target("compiled")})
    (tmp_path / "kernel.py").write_text("import numba\ninner = numba.njit(lambda: 1)")
    project.run()
    project.edit("1", "2", "kernel.py")
    assert set(project.run().replications["value"]) == {2}
