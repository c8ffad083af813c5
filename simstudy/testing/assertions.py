"""Checks from Python, and as assertions for pytest."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from simstudy.analysis.results import run_data_of
from simstudy.engine.progress import Progress
from simstudy.errors import InputError, suggest
from simstudy.measures import MEASURES, OPTIONAL_MEASURES
from simstudy.study.command_line import join_command
from simstudy.study.loading import StudySource
from simstudy.study.overrides import top_key
from simstudy.study.schema.vocabulary import as_list, find_own_measures
from simstudy.testing.checking import Checking, command_for
from simstudy.testing.contract import check_contract
from simstudy.testing.report import Verdicts
from simstudy.workflows.validation import checked_study

SAVE_VARIABLE = "SIMSTUDY_SAVE_BASELINE"
_CHECKS_KEYS = ("false_alarm", "max_failure_rate", "baseline", "better")
_STUDY_KEYS = (
    *("replications", "seed", "grid", "weights", "metrics", "keep", "draws", "fixed_across"),
    *("common_random", "level", "null_values", "timeout", "cluster", "out", "steps", "measures"),
)


def check(
    study: StudySource,
    *overrides: str,
    baseline: str | os.PathLike[str] | None = None,
    save_baseline: bool = False,
) -> Verdicts:
    """Run a study and judge its `checks`. A failed check raises nothing: see `Verdicts.passed`.

    It runs in this process and in a temporary folder, unless an override, or a study that is a
    mapping, gives `cluster` or `out`.

    Parameters
    ----------
    study
        A study file, a bundled experiment's name, or a mapping with a study file's keys, in
        which functions may stand for their names.
    overrides
        In Hydra's grammar, as ``"replications=200"``.
    baseline
        A baseline file, in place of the study's `checks.baseline`.
    save_baseline
        Write the baseline instead of comparing with it. So does SIMSTUDY_SAVE_BASELINE=1 in the
        environment.

    Returns
    -------
    Verdicts
        A verdict on each number. Print it for the report.

    Examples
    --------
    >>> from simstudy import Estimate, Sample
    >>> from simstudy.testing import check
    >>> def normal(rng):
    ...     return Sample(rng.normal(size=25), truth={"mu": 0.0})
    >>> def mean(data):
    ...     return {"mu": Estimate(data.mean(), se=0.2)}
    >>> expect = [{"measure": "bias", "equals": 0}, {"measure": "rmse", "at_most": 0.1}]
    >>> study = {"dgp": normal, "estimators": {"mean": mean}, "checks": {"expect": expect}}
    >>> check(study, "replications=200").table["verdict"].tolist()
    ['passed', 'failed']
    """
    loaded = checked_study(study, overrides)
    given = {top_key(word) for word in overrides if not word.startswith("~")}
    if isinstance(study, Mapping):
        given |= set(study)
    if "cluster" not in given:
        loaded = replace(loaded, cluster={"kind": "serial"})
    path = None if baseline is None else Path(baseline).expanduser().absolute()
    test = os.environ.get("PYTEST_CURRENT_TEST", "").rpartition(" (")[0]
    command = join_command(["pytest", test]) if test else f"the same call, with seed={loaded.seed}"
    how_to_save = f"{SAVE_VARIABLE}=1 {command}" if test else f"set {SAVE_VARIABLE}=1 and repeat."
    if loaded.source:
        command = command_for(loaded, overrides, path)
    has_baseline = path or (loaded.config.get("checks") or {}).get("baseline")
    save = save_baseline or bool(
        has_baseline and os.environ.get(SAVE_VARIABLE, "0") not in ("", "0")
    )
    with tempfile.TemporaryDirectory(prefix="simstudy-") as scratch:
        if "out" not in given:
            loaded = replace(loaded, out=Path(scratch))
        checking = Checking(loaded, command, how_to_save, path, save)
        results = checking.run(Progress(quiet=True))
        if isinstance(study, Mapping):
            run_data_of(results).given_defaults = study.get("defaults") or []
        return checking.judge(results, is_kept="out" in given)


def assert_checks(
    study: StudySource, *overrides: str, baseline: str | os.PathLike[str] | None = None
) -> Verdicts:
    """Run `check`, and raise an AssertionError with its report if anything failed.

    Parameters
    ----------
    study
        A study file, a bundled experiment's name, or a mapping with a study file's keys.
    overrides
        In Hydra's grammar, as ``"replications=200"``.
    baseline
        A baseline file, in place of the study's `checks.baseline`.

    Returns
    -------
    Verdicts
        The verdicts, all of which passed.
    """
    __tracebackhide__ = True
    verdicts = check(study, *overrides, baseline=baseline)
    if not verdicts.passed:
        raise AssertionError(f"{verdicts!r}\n{verdicts}")
    return verdicts


def assert_estimator(dgp: Any, estimator: Any, *expect: Mapping[str, Any], **keys: Any) -> Verdicts:
    """Check one estimator on one DGP, with no study file.

    A check also fails if it has too few replications to catch a fault of its `detect`, or
    without that key, to rule out a gross one.

    Parameters
    ----------
    dgp, estimator
        A function or a class. For options, use `functools.partial` or a study's node, as
        ``{"_target_": normal, "n": 50}`` or ``{"_choice_": "a_group_option"}``.
    expect
        Entries of `checks.expect`.
    keys
        A measure, with the value that it must have for every estimand or with a check's other
        keys. Or a key of `checks`, or one of a study such as `replications`, `seed` or `grid`.
        A measure of your own is defined under `measures`, as in a study.

    Returns
    -------
    Verdicts
        The verdicts, all of which passed. Otherwise an AssertionError gives the report.

    Examples
    --------
    >>> from simstudy import Estimate, Sample
    >>> from simstudy.testing import assert_estimator
    >>> def normal(rng):
    ...     return Sample(rng.normal(size=25), truth={"mu": 0.0})
    >>> def mean(data):
    ...     return {"mu": Estimate(data.mean(), se=0.2)}
    >>> assert_estimator(normal, mean, bias=0, coverage=0.95, rmse={"at_most": 0.2})
    <Verdicts: 3 tests, 0 failed>
    """
    __tracebackhide__ = True
    entries = [*expect, *_read_expectations(keys)]
    checks = {key: keys[key] for key in _CHECKS_KEYS if key in keys}
    study = {key: keys[key] for key in _STUDY_KEYS if key in keys}
    return assert_checks(
        _make_study(dgp, estimator, {**study, "checks": {**checks, "expect": entries}})
    )


def assert_contract(dgp: Any, estimator: Any, **keys: Any) -> None:
    """Assert that code repeats under one seed, leaves its inputs alone and survives pickling.

    Parameters
    ----------
    dgp, estimator
        A function, a class, a `functools.partial` or a study's node. Both are tested.
    keys
        Keys of a study. Any `weights` and `metrics` among them are tested too.

    Examples
    --------
    >>> from simstudy import Estimate, Sample
    >>> from simstudy.testing import assert_contract
    >>> def normal(rng):
    ...     return Sample(rng.normal(size=25), truth={"mu": 0.0})
    >>> def mean(data):
    ...     return {"mu": Estimate(data.mean(), se=0.2)}
    >>> assert_contract(normal, mean)
    """
    __tracebackhide__ = True
    assert_study_contract(_make_study(dgp, estimator, keys))


def assert_study_contract(study: StudySource, *overrides: str) -> None:
    """Apply `assert_contract` to every DGP, W, estimator and metric of a study.

    Parameters
    ----------
    study
        A study file, a bundled experiment's name, or a mapping with a study file's keys.
    overrides
        In Hydra's grammar, as ``"replications=200"``.
    """
    __tracebackhide__ = True
    check_contract(checked_study(study, overrides))


def _make_study(dgp: Any, estimator: Any, keys: Mapping[str, Any]) -> dict[str, Any]:
    return {**keys, "dgp": dgp, "estimators": {_make_label(estimator): estimator}}


def _read_expectations(keys: Mapping[str, Any]) -> Sequence[Mapping[str, Any]]:
    own = find_own_measures({"measures": as_list(keys.get("measures"))})
    known, entries = (*MEASURES, *OPTIONAL_MEASURES, *own, "p_values"), []
    for name, value in keys.items():
        if name in (*_CHECKS_KEYS, *_STUDY_KEYS):
            continue
        if name not in known:
            hint = suggest(name, (*known, *_CHECKS_KEYS, *_STUDY_KEYS))
            raise InputError(f"assert_estimator does not take '{name}'. {hint}")
        if name == "p_values":
            entries.append({name: value})
        else:
            bounds = value if isinstance(value, Mapping) else {"equals": value}
            entries.append({"measure": name, **bounds})
    return entries


def _make_label(component: Any) -> str:
    """A label for a function, a class, a partial or a study's node."""
    if isinstance(component, Mapping):
        component = component.get("_target_", component.get("_choice_"))
    component = getattr(component, "func", component)
    name = component if isinstance(component, str) else getattr(component, "__name__", "")
    name = name.rpartition(".")[2]
    return name if name.isidentifier() else "estimator"
