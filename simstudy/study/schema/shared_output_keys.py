"""The keys that tables, figures, published numbers and claims have in common."""

from collections.abc import Callable, Mapping
from typing import Any

from simstudy.errors import suggest
from simstudy.study.schema import output_rules as rules
from simstudy.study.schema import values
from simstudy.study.schema.filters import Filter
from simstudy.study.schema.forms import Key, Record, Value
from simstudy.study.schema.setting_keys import MCSE_METHOD
from simstudy.study.schema.study_names import StudyNames
from simstudy.study.schema.values import FILTER, NAME, NAMES, POSITIVE, PROSE, one_of

Keys = Mapping[str, Any]


def read_where(written: Any) -> Filter:
    where = Filter.parse(written)
    for measure in where.listed("measure"):
        values.read_output_measure(measure)
    return where


PLACED_NAME = NAME.referring(StudyNames.check_placed)
PLACED_NAMES = NAMES.referring(StudyNames.check_placed)
DIGITS = values.make_value(
    lambda value: type(value) is int and 0 <= value <= 15,
    "a whole number from 0 to 15",
    {"type": "integer", "minimum": 0, "maximum": 15},
)

CHOOSING_ROWS = {
    "where": Key(
        Value(read_where, FILTER.json, StudyNames.check_output_filter),
        "A filter on any names, as {quantity: mu, dgp.n: {min: 50}}.",
    ),
    "pool": Key(
        NAMES.referring(StudyNames.check_pooled),
        "Axes to pool over, or `rest` for all that are not placed.",
    ),
}
SCALED_ROWS = {**CHOOSING_ROWS, "scale": Key(POSITIVE, "A factor on values and MCSEs.")}
CHOOSING_NUMBERS = {
    **SCALED_ROWS,
    "measures": Key(
        values.names(values.read_output_measure, json=values.MEASURE_LIST), "The measures to take."
    ),
    "pool_by": Key(
        one_of("replications", "mean", "median"),
        "Pool the replications, or average the measure of each scenario.",
    ),
    "failures": Key(
        one_of("own", "common", "bounds"),
        "Use each estimator's own successes, those common to all, or bounds on rates.",
    ),
    "mcse": MCSE_METHOD,
    "versus": Key(
        NAME.referring(StudyNames.check_estimator_spelling),
        "An estimator. Numbers become the others' paired differences from it.",
    ),
    "null_scenario": Key(
        FILTER.referring(StudyNames.check_scenario_filter),
        "For size_adjusted_power, the axis values at which the null holds.",
    ),
}
BY = {"by": Key(PLACED_NAMES, "Groups and axes to keep apart.")}
TITLES = {"title": Key(PROSE, "The title."), "caption": Key(PROSE, "The caption.")}
OWN_FUNCTION = {
    "_target_": Key(
        values.make_value(
            lambda value: isinstance(value, str) or callable(value), "module.function", NAME.json
        ),
        "A function of your own that makes this output.",
    ),
    "options": Key(values.MAPPING, "The options of your function."),
    **CHOOSING_NUMBERS,
    **BY,
}
ROWS_AND_COLUMNS = {
    "rows": Key(PLACED_NAMES, "The names whose values make the rows."),
    "columns": Key(PLACED_NAMES, "The names whose values make the columns."),
}


def explain_unknown_key(key: str, record: Record) -> str:
    message = f"this key is not known here. {suggest(key, record.keys)}"
    if "_target_" in record.keys:
        message += " Put a function's own options under `options`."
    return message


def make_record(keys: dict[str, Key], *own_rules: Callable[[Keys], None]) -> Record:
    """Declare one kind of output, with the rules that its keys must keep together."""
    every_rule = (*own_rules, rules.check_measures_together)
    return Record(keys, rules=every_rule, explain_unknown=explain_unknown_key)


TITLED_FUNCTION = make_record(TITLES | OWN_FUNCTION)
