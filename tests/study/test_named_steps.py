"""Which code gets which step, the labels that swept steps and targets make, and their faults."""

import warnings

import pytest

from simstudy import Sample
from simstudy.errors import InputError, SimstudyWarning
from simstudy.store.prune import prune
from simstudy.study.short_labels import shorten_calls, shorten_targets
from simstudy.workflows.validation import checked_study
from tests.studies import Project, target


def draw(rng, n=5):
    return Sample(rng.normal(size=n))


def ampute(data, share=0.1): ...
def impute(data, amputed, m=5): ...
def guess(data, m=5): ...
def pool(data, imputed, amputed, rule="rubin"): ...
def complete(data, amputed): ...
def full(data): ...
def with_default(data, amputed=None): ...
def by_position(amputed): ...
def score(estimate, truth, amputed): ...
def spatial(data, weights): ...


class InConstructor:
    def __init__(self, amputed): ...
    def __call__(self, data): ...


class InCall:
    def __call__(self, data, amputed): ...


STEPS = {"amputed": ampute, "imputed": impute}
ESTIMATORS = {"pool": pool, "complete": complete, "full": full}


def load(*overrides, **keys):
    study = {"dgp": draw, "steps": STEPS, "estimators": ESTIMATORS, **keys}
    return checked_study(study, overrides)


def test_a_sweep_multiplies_only_the_code_that_reaches_it():
    steps = {"imputed": {"m": [2, 9]}, "amputed": {"share": [0.3, 0.6]}}
    study = load(grid={"steps": steps, "estimators": {"pool": {"rule": ["a"]}}})
    assert study.estimator_labels == (
        *(f"pool[rule=a,amputed.share={s},imputed.m={m}]" for m in (2, 9) for s in (0.3, 0.6)),
        *("complete[amputed.share=0.3]", "complete[amputed.share=0.6]", "full"),
    )
    imputed, amputed = study.scenarios[0].estimators[1].steps
    assert imputed.label == "imputed[m=2,amputed.share=0.6]"
    assert imputed.steps == (amputed,) and amputed.component.options == {"share": 0.6}


def test_a_swept_target_decides_which_earlier_steps_count():
    def show(data, imputed): ...

    steps = {"imputed": {"_target_": {"mi": impute, "guess": guess}}, "amputed": {"share": [1, 2]}}
    assert load(grid={"steps": steps}, estimators={"e": show}).estimator_labels == (
        "e[amputed.share=1,imputed=mi]",
        "e[amputed.share=2,imputed=mi]",
        "e[imputed=guess]",
    )


def test_a_metric_sees_the_same_version_of_a_step_as_its_estimator():
    metrics = {"s": {"_target_": score, "estimand": "mu"}}
    fits = load("steps.amputed.share=1,2", metrics=metrics).scenarios[0].estimators
    labels = {fit.label: [metric.label for metric in fit.metrics] for fit in fits}
    assert labels["complete[amputed.share=2]"] == ["s[amputed.share=2]"]
    assert labels["full"] == ["s[amputed.share=1]", "s[amputed.share=2]"]


def test_filters_interpolations_and_cases_know_steps():
    grid = {
        "steps": {"amputed": {"share": [1, 2]}},
        "cases": [{"dgp": {"n": n}, "steps": {"imputed": {"m": 2 * n}}} for n in (3, 4)],
        "exclude": [{"estimator": "complete", "dgp.n": 3}, {"estimator": "pool[amputed.share=1]"}],
    }
    estimators = ESTIMATORS | {"pool": {"_target_": pool, "rule": "${steps.amputed.share}"}}
    small, large = (s.estimators for s in load(grid=grid, estimators=estimators).scenarios)
    assert [fit.label for fit in small] == ["pool[amputed.share=2]", "full"]
    assert len(large) == 4 and large[0].component.options == {"rule": 2}
    assert [fits[0].steps[0].component.options["m"] for fits in (small, large)] == [6, 8]


def test_a_step_never_fills_a_parameter_that_is_the_users_own():
    estimators = {
        "default": with_default,
        "set": {"_target_": complete, "amputed": 3},
        "class": InCall,
        "pool": pool,
    }
    fits = load(estimators=estimators).scenarios[0].estimators
    assert [len(fit.steps) for fit in fits] == [0, 0, 1, 2]


def test_a_step_may_have_its_own_weights():
    steps = {"amputed": {"_target_": spatial, "weights": "queen"}}
    keys = {"steps": steps, "estimators": {"e": complete}}
    study = load(weights={"_choice_": "rook", "rows": 3, "columns": 4}, **keys)
    options = study.scenarios[0].estimators[0].steps[0].weights.options
    assert (options["contiguity"], options["rows"], options["columns"]) == ("queen", 3, 4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        *(
            ({"steps": STEPS | {name: full}}, f"steps.{name}: simstudy itself fills")
            for name in ("data", "rng", "weights", "truth")
        ),
        ({"steps": STEPS | {"my-step": full}}, "Use letters, digits and underscores"),
        ({"steps": {"_target_": "m.f"}}, "put the _target_ under a label"),
        ({"steps": STEPS | {"x": {"_target_": full, "where": {}}}}, "runs wherever it is needed"),
        ({"steps": [ampute]}, "give each a label"),
        ({"steps": {"imputed": impute, "amputed": ampute}}, "'amputed', which comes later"),
        ({"steps": STEPS | {"amputed": pool}}, "'imputed', which comes later.*no circle"),
        ({"steps": STEPS | {"amputed": complete}}, "steps.amputed: the step names itself"),
        ({"steps": {"ampute": ampute}}, "not a step either. Did you mean 'ampute'"),
        ({"steps": {"ampute": ampute}, "estimators": {"e": InCall}}, "__call__ needs 'amputed'"),
        ({"estimators": {"e": InConstructor}}, "move 'amputed' to __call__"),
        ({"dgp": complete}, "Only steps, estimators and metrics can get a step"),
        ({"steps": STEPS | {"amputed": spatial}}, "steps.amputed: .*needs `weights`"),
        ({"grid": {"steps": {"imputd": {"m": [1]}}}}, "not among the steps. Did you mean"),
        ({"grid": {"steps": {"imputed": {"k": [1]}}}}, "grid.steps.imputed.k: .*has no option"),
        (
            {"grid": {"steps": {"imputed": {"m": range(200)}, "amputed": {"share": range(200)}}}},
            "over the limit",
        ),
    ],
)
def test_faults_name_the_step(keys, message):
    with pytest.raises(InputError, match=message):
        load(**keys)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (full, r"no code gets this step.*as in \(data, amputed\)"),
        (with_default, "'amputed' has a default"),
        ({"_target_": complete, "amputed": 1}, "estimators.e sets 'amputed' itself"),
        (by_position, "is filled by position"),
    ],
)
def test_a_step_that_no_code_gets_is_reported(estimator, message):
    with pytest.warns(SimstudyWarning, match=message):
        load(steps={"amputed": ampute}, estimators={"e": estimator})


def test_an_override_may_leave_a_step_idle_or_take_it_out():
    with warnings.catch_warnings(action="error"):
        assert load("~estimators.pool").step_labels == ("amputed",)
        grid = {"steps": {"imputed": {"m": [1, 2]}}}
        assert load("~estimators.pool", "~steps.imputed", grid=grid).step_labels == ("amputed",)


def test_long_targets_keep_only_what_tells_them_apart():
    forest = "Forest(trees=500, depth={}, sizes=[1, 2])"
    texts = [forest.format(3), forest.format(4), "t(3)", "Boosting(rate=0.1, rounds=200)"]
    assert shorten_calls(texts) == ["Forest(depth=3)", "Forest(depth=4)", "t(3)", "Boosting"]
    targets = ["sklearn.linear_model.Ridge", "a.fit", "b.fit", "models.R::cox.fit"]
    assert shorten_targets(targets) == ["Ridge", "a.fit", "b.fit", "cox.fit"]
    assert shorten_targets(["did.logit", "did.probit"]) == ["did.logit", "did.probit"]


CODE = """
def noisy(data, rng, kernel):
    log("noisy")
    return {"mu": rng.random()}

def error(estimate, truth, power):
    return (estimate - truth) ** power

def a_kernel_with_a_long_name(): ...
def another(): ...
"""


@pytest.mark.slow
def test_a_label_may_be_spelt_in_full_and_renamed_without_new_fits(tmp_path):
    def configure(kernels, names, **keys):
        powers = [{"_name_": name, "_value_": i} for i, name in enumerate(names, 1)]
        grid = {"estimators": {"e": {"kernel": {"_target_": kernels}}}}
        project.configure(
            estimators={"e": target("noisy", kernel=target("another"))},
            metrics={"error": target("error", estimand="mu")},
            grid=grid | {"metrics": {"error": {"power": powers}}},
            **keys,
        )

    project, in_full = Project(tmp_path, CODE), "e[kernel._target=location.another]"
    configure(["location.another"], "ab")
    before = project.run().replications
    assert set(before["estimator"]) == {in_full} and project.calls() == {"noisy": 10}
    kernels = ["location.another", "location.a_kernel_with_a_long_name"]
    tables = {"t": {"where": {"estimator.kernel._target": "location.another"}}}
    configure(kernels, "ba", reference=in_full, tables=tables)
    project.run()
    prune(project.out)
    results = project.run()
    assert project.calls() == {"noisy": 10}
    assert results.config["reference"] == "e[kernel._target=another]"
    assert results.config["tables"]["t"]["where"] == {"estimator.kernel._target": "another"}
    after = results.replications.query("estimator == 'e[kernel._target=another]'")
    for old, new in (("mu", "mu"), ("error[power=a]", "error[power=b]")):
        expected = before.loc[before["quantity"] == old, "value"].tolist()
        assert after.loc[after["quantity"] == new, "value"].tolist() == expected
