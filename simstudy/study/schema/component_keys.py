"""The keys that say what is simulated: the DGP, W, steps, estimators, metrics and the grid.

The options of a `_target_` are declared by its own signature, and may be swept or interpolated.
So `study.components` and `study.grid` check these values, scenario by scenario.
"""

from collections.abc import Callable, Mapping
from typing import Any

from simstudy.errors import InputError
from simstudy.study.code.signatures import ROLES
from simstudy.study.schema.forms import Entries, Key, Value
from simstudy.study.schema.values import FILTER, TEXT, passed_on

_OPTIONS = passed_on({"type": "object"})


def _component(role: str) -> Value:
    return passed_on({"$ref": f"#/definitions/{role}"})


def _check_label(label: str, entries: Mapping[str, Any]) -> None:
    if label == "_target_":
        raise InputError("put the _target_ under a label, as {label: {_target_: ...}}.")
    if not label or "." in label:
        raise InputError("a label cannot be empty or hold a dot. Rename it.")


def _check_step_name(name: str, entries: Mapping[str, Any]) -> None:
    _check_label(name, entries)
    if not name.isidentifier():
        raise InputError(
            "code gets a step through a parameter of its name. Use letters, digits and underscores."
        )
    if any(name in names for role in ("estimator", "metric") for names in ROLES[role]):
        raise InputError(f"simstudy itself fills a parameter called '{name}'. Rename the step.")


def _labelled(
    role: str, check_label: Callable[[str, Mapping[str, Any]], None] = _check_label
) -> Entries:
    wanted = "give each a label, as {label: {_target_: module.function}}."
    return Entries(_component(role), wanted, check_label)


TARGET_KEYS = {
    "_target_": Key(TEXT, "The function or class to call, as module.function or FILE.R::function."),
    "_choice_": Key(TEXT, "An option of the config group. `simstudy list` shows them."),
}
OWN_KEYS: dict[str, dict[str, Key]] = {
    "dgp": {},
    "weights": {},
    "step": {"weights": Key(passed_on({}), "A W of this step's own, in place of the true one.")},
    "estimator": {
        "weights": Key(passed_on({}), "A W of this estimator's own, in place of the true one."),
        "where": Key(FILTER, "The scenarios in which this estimator runs."),
    },
    "metric": {
        "estimand": Key(TEXT, "The estimand that this metric scores."),
        "where": Key(FILTER, "The scenarios and estimators that this metric scores."),
    },
}
"""For each role, the keys that simstudy reads itself, and does not pass on to the target."""

LABELLED_KEYS = ("steps", "estimators", "metrics")
"""The keys that hold components under labels. Sweeping their options makes labels, not axes."""

SWEPT_KEYS = {
    "dgp": Key(_OPTIONS, "Options of the DGP, each with a list of values. The lists are crossed."),
    "weights": Key(_OPTIONS, "Options of W, each with a list of values."),
    "steps": Key(
        _OPTIONS, "For each step, options to sweep. They multiply the code that names it."
    ),
    "estimators": Key(_OPTIONS, "For each label, options to sweep on the same data."),
    "metrics": Key(_OPTIONS, "For each label, options to sweep."),
}
GRID_KEYS = {
    **SWEPT_KEYS,
    "cases": Key(
        passed_on({"type": "array", "items": {"type": "object"}}),
        "Combinations of options, listed one by one. They are crossed with the lists.",
    ),
    "exclude": Key(FILTER, "The scenarios, or estimators within them, to leave out."),
}

COMPONENT_KEYS = {
    "dgp": Key(_component("dgp"), "The data-generating process: a _target_ and its options."),
    "weights": Key(_component("weights"), "The generator of the spatial weight matrix W."),
    "steps": Key(
        _labelled("step", _check_step_name),
        "Work that estimators share. For each name, a _target_ and its options.",
    ),
    "estimators": Key(_labelled("estimator"), "For each label, a _target_ and its options."),
    "metrics": Key(_labelled("metric"), "For each label, a _target_, an estimand and options."),
    "grid": Key(_component("grid"), "The values that options take, which make the scenarios."),
}
