"""The keys under `checks`, and how they are read into values."""

from typing import Any

from simstudy.errors import collecting
from simstudy.study.model import Study
from simstudy.study.schema import values
from simstudy.study.schema.check_rules import check_keys_together, check_meaning
from simstudy.study.schema.check_values import Check, Checks
from simstudy.study.schema.filters import Filter
from simstudy.study.schema.forms import Key, ListOf, Record, Value
from simstudy.study.schema.shared_output_keys import make_versus
from simstudy.study.schema.study_names import StudyNames
from simstudy.study.schema.validator import Validator
from simstudy.study.schema.values import FILTER, MEASURE, NUMBER, POSITIVE, TEXT, number, one_of
from simstudy.study.schema.vocabulary import as_list

_ELEMENTS = values.make_value(
    lambda value: all(type(item) in (int, str) for item in as_list(value)),
    'an index or a list of them, as 0 or ["0,1", "1,0"]',
    {"type": ["integer", "string", "array"]},
)


def _read_elements(written: Any) -> Any:
    Filter.parse({"element": written})
    return _ELEMENTS.read(written)


_SOME_NAMES = values.names(may_be_empty=False)
_ESTIMATOR = TEXT.referring(StudyNames.check_estimators)
_MAX_FAILURE_RATE = Key(
    number("a share from 0 up to, but not, 1", at_least=0, below=1),
    "The share of a scenario's replications that may fail. By default, 0.01.",
)
_DIRECTIONS = values.make_value(
    lambda value: isinstance(value, dict) and all(v in ("lower", "higher") for v in value.values()),
    "quantity: lower or higher, as {ase: lower}",
    {"type": "object", "additionalProperties": {"enum": ["lower", "higher"]}},
)

_CHECK = Record(
    {
        "name": Key(TEXT, "The check's title in reports."),
        "estimator": Key(
            _SOME_NAMES.referring(StudyNames.check_estimators), "One label or several."
        ),
        "quantity": Key(_SOME_NAMES, "Estimands or metrics. By default, all that have a truth."),
        "element": Key(Value(_read_elements, _ELEMENTS.json), "Elements of a kept array."),
        "where": Key(
            FILTER.referring(StudyNames.check_row_filter),
            "A filter on axes, fixed options and parts of labels.",
        ),
        "measure": Key(MEASURE, "The measure to judge. For a metric it is usually `mean`."),
        "equals": Key(NUMBER, "The true measure is within `tolerance` of this."),
        "at_least": Key(NUMBER, "A lower bound on the true measure."),
        "at_most": Key(NUMBER, "An upper bound on the true measure."),
        "tolerance": Key(number("a number that is 0 or more", at_least=0), "By default, 0."),
        "versus": Key(
            make_versus(StudyNames.check_estimators),
            "The bounds apply to the measure minus this estimator's, or this scenario's.",
        ),
        "no_worse_than": Key(_ESTIMATOR, "It is no further from its ideal than this estimator."),
        "slope_against": Key(
            TEXT.referring(StudyNames.check_slope_axis),
            "The bounds apply to the slope of the log of the measure on the log of this axis.",
        ),
        "p_values": Key(one_of("uniform", "valid"), "Test the p-values, in place of a measure."),
        "detect": Key(
            POSITIVE, "Fail unless a fault of this size would be caught. By default, a gross one."
        ),
        "max_failure_rate": _MAX_FAILURE_RATE,
    },
    example="{measure: bias, equals: 0}",
    rules=(check_keys_together,),
)
CHECKS = Record(
    {
        "expect": Key(ListOf(_CHECK, f"[{_CHECK.example}]"), "The list of checks."),
        "false_alarm": Key(
            number("a probability from 1e-12 to 0.5", at_least=1e-12, at_most=0.5),
            "A bound, approximate for t tests, on the chance that any true expectation fails.",
        ),
        "max_failure_rate": _MAX_FAILURE_RATE,
        "baseline": Key(TEXT, "A baseline file, relative to the study."),
        "better": Key(
            _DIRECTIONS, "Which way each metric or own measure is better, as {ase: lower}."
        ),
    },
    example=f"{{expect: [{_CHECK.example}]}}",
)


def read_checks(study: Study, validator: Validator | None = None) -> Checks:
    """Return a study's valid checks. The faults of any others are left in `validator`."""
    validator = validator or Validator()
    settings = validator.read(CHECKS, study.config.get("checks", {}), "checks") or {}
    defaults = {key: settings[key] for key in ("max_failure_rate",) if key in settings}
    expect = []
    for i, keys in enumerate(settings.pop("expect", ())):
        place = f"checks.expect[{i}]"
        if validator.has_fault_in(place):
            continue
        lists = {key: tuple(keys[key]) for key in ("estimator", "quantity") if key in keys}
        if isinstance(scenario := keys.get("versus"), Filter):
            words = ", ".join(f"{name}={value}" for name, value in scenario.alternatives[0])
            keys = keys | {"versus": words, "versus_scenario": scenario}
        check = Check(place, **(defaults | keys | lists))
        with collecting(validator.faults, place):
            check_meaning(check, settings.get("better", {}))
            expect.append(check)
    return Checks(tuple(expect), **settings)
