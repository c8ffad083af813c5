import pytest

from simstudy import InputError
from simstudy.testing import assert_estimator, check
from tests.testing import toys
from tests.testing.toys import study

LOSS = {"loss": {"_target_": toys.absolute_error, "estimand": "mu"}}


def with_estimator(estimator, **keys):
    return study(estimators={"e": estimator}, **{"replications": 500, **keys})


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("baseline") / "baseline.yaml"
    assert check(with_estimator({"first": 14}), baseline=path, save_baseline=True).passed
    return path


def compare(saved, estimator, **keys):
    found = check(with_estimator(estimator, **keys), baseline=saved)
    return found, found.table.set_index("measure")["verdict"]


@pytest.mark.slow
def test_the_file_is_small_and_the_same_code_is_identical(saved):
    assert saved.stat().st_size < 2500 and "coverage: {value: 0.9" in saved.read_text()
    found, verdicts = compare(saved, {"first": 14})
    assert found.passed and set(verdicts) == {"identical"} and len(verdicts) == 7


@pytest.mark.slow
def test_pairing_sees_a_shift_of_a_hundredth_of_an_mcse(saved):
    found, verdicts = compare(saved, {"first": 14, "shift": 1e-4})
    assert found.table["mcse"][0] > 1e-2
    assert not found.passed and verdicts["bias"] == "worse"
    assert verdicts["interval_width"] == "identical"


@pytest.mark.slow
def test_better_passes_and_worse_fails(saved):
    found, verdicts = compare(saved, {})
    assert found.passed and (verdicts["rmse"], verdicts["bias"]) == ("better", "within_noise")
    found, verdicts = compare(saved, {"first": 14, "se_factor": 0.99})
    assert not found.passed and verdicts["model_se_error"] == "worse"
    assert compare(saved, toys.unstable)[1][["rmse", "coverage"]].tolist() == ["worse", "missing"]


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"seed": 5}, {"replications": 700}])
def test_other_streams_are_compared_unpaired(saved, keys):
    found, verdicts = compare(saved, {"first": 14}, **keys)
    assert found.passed and verdicts["bias"] == "within_noise" and "Not fully paired" in str(found)


@pytest.mark.slow
def test_what_vanishes_or_breaks_fails(saved):
    renamed = check(study(estimators={"f": {}}, replications=20), "level=0.95", baseline=saved)
    assert not renamed.passed and set(renamed.table["verdict"]) == {"missing"}
    found, _ = compare(saved, {"fails_above": -9})
    assert not found.passed and "ValueError: no good" in str(found)


@pytest.mark.slow
def test_a_metric_needs_a_direction(tmp_path):
    path = tmp_path / "baseline.yaml"
    check(with_estimator({"first": 8}, metrics=LOSS), baseline=path, save_baseline=True)
    bounded = {"expect": [{"quantity": "loss", "measure": "mean", "at_most": 1}]}
    for checks, verdict in [({}, "changed"), ({"better": {"loss": "higher"}}, "worse")]:
        found, verdicts = compare(path, {}, metrics=LOSS, checks=checks)
        assert not found.passed and verdicts["mean"] == verdict
    assert compare(path, {}, metrics=LOSS, checks=bounded)[1]["mean"].iloc[-1] == "better"


@pytest.mark.slow
def test_removing_a_bias_is_better_and_quantiles_are_held(tmp_path):
    path, checks = tmp_path / "b.yaml", {"expect": [{"measure": "median", "at_least": 0}]}
    check(with_estimator({"shift": 0.2}, checks=checks), baseline=path, save_baseline=True)
    verdicts = compare(path, {"shift": 0.01})[1]
    assert verdicts[["bias", "coverage", "median"]].tolist() == ["better", "better", "changed"]


@pytest.mark.slow
def test_a_file_as_editors_save_it(saved, tmp_path):
    path = tmp_path / "windows.yaml"
    path.write_bytes(saved.read_text().replace("\n", "\r\n").encode("utf-8-sig"))
    assert set(compare(path, {"first": 14})[1]) == {"identical"}


def test_bad_baselines_are_refused(saved, tmp_path):
    path, text = tmp_path / "other.yaml", saved.read_text()
    cases = {
        "".join(text.splitlines(keepends=True)[:-1]): "cut short",
        text.replace("value: ", "value: x", 1): "damaged",
        f"<<<<<<< HEAD\n{text}": "Restore the baseline",
        text.replace("simstudy_baseline: 1", "simstudy_baseline: 2"): "Upgrade",
        "seed: 1\n": "not a baseline",
    }
    for content, message in cases.items():
        path.write_text(content)
        with pytest.raises(InputError, match=message):
            compare(path, {})
    with pytest.raises(InputError, match="left as it is"):
        check(with_estimator({}), baseline=path, save_baseline=True)
    assert path.read_text() == "seed: 1\n"
    with pytest.raises(InputError, match="no scenario in common"):
        check(with_estimator({}), "dgp.n=17", baseline=saved)
    with pytest.raises(InputError, match="measured with"):
        compare(saved, {}, level=0.9)


@pytest.mark.slow
def test_a_baseline_over_the_limit_is_refused_before_the_run(tmp_path):
    large = study(grid={"dgp": {"n": list(range(1, 2600))}}, replications=10**6)
    with pytest.raises(InputError, match="the limit is 5,000"):
        check(large, baseline=tmp_path / "baseline.yaml", save_baseline=True)


@pytest.mark.slow
def test_a_failing_run_is_not_saved(tmp_path):
    path = tmp_path / "baseline.yaml"
    wrong = study({"measure": "bias", "equals": 1}, replications=50)
    for own in (wrong, with_estimator({"fails_above": 1}), with_estimator({}, replications=5)):
        assert not check(own, baseline=path, save_baseline=True).passed and not path.exists()


@pytest.mark.slow
def test_pytest_saves_only_when_the_environment_says_so(tmp_path, monkeypatch):
    keys = {"baseline": tmp_path / "baseline.yaml", "replications": 20}
    with pytest.raises(InputError, match="SIMSTUDY_SAVE_BASELINE=1 pytest"):
        assert_estimator(toys.normal, toys.mean, **keys)
    monkeypatch.setenv("SIMSTUDY_SAVE_BASELINE", "1")
    assert_estimator(toys.normal, toys.mean, **keys)
    monkeypatch.delenv("SIMSTUDY_SAVE_BASELINE")
    assert set(assert_estimator(toys.normal, toys.mean, **keys).table["verdict"]) == {"identical"}
