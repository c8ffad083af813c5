"""The keys of each kind of figure."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from simstudy.study.schema import output_rules as rules
from simstudy.study.schema.forms import Key, Record, Variants
from simstudy.study.schema.shared_output_keys import (
    CHOOSING_NUMBERS,
    CHOOSING_ROWS,
    PLACED_NAME,
    PLACED_NAMES,
    ROWS_AND_COLUMNS,
    SCALED_ROWS,
    TITLED_FUNCTION,
    TITLES,
    explain_unknown_key,
    make_record,
)
from simstudy.study.schema.values import FLAG, PROSE, one_of

_X = Key(PLACED_NAME, "The name along the x axis.")
_NEEDED_X = {"x": _X._replace(required=True)}
_COLOR = {"color": Key(PLACED_NAMES, "The names whose values make the series.")}
_LOG_Y = {"log_y": Key(FLAG, "Put the y axis on the log scale.")}
_LOGS = {"log_x": Key(FLAG, "Put the x axis on the log scale."), **_LOG_Y}
_FIGURE_KINDS: dict[str, dict[str, Key]] = {
    "line": {
        **CHOOSING_NUMBERS,
        **_COLOR,
        **_LOGS,
        **_NEEDED_X,
        "band": Key(one_of("quartiles"), "Draw the median between its quartiles."),
        "slopes": Key(FLAG, "With both axes on the log scale, show each line's slope."),
    },
    "heatmap": {
        **CHOOSING_NUMBERS,
        **_NEEDED_X,
        "y": Key(PLACED_NAME, "The name along the y axis.", required=True),
    },
    "nested_loop": {**CHOOSING_NUMBERS, **_COLOR, **_LOG_Y},
    "box": {**SCALED_ROWS, **_COLOR, **_LOG_Y, "x": _X},
    "density": {**SCALED_ROWS, **_COLOR, **_LOGS},
    "histogram": {**SCALED_ROWS, **_COLOR, **_LOGS},
    "zip": CHOOSING_ROWS,
    "fan": {**SCALED_ROWS, **_LOGS},
    "solution": {"where": CHOOSING_ROWS["where"]},
}
_ANY_FIGURE = {
    "kind": Key(one_of(*_FIGURE_KINDS), "What to draw.", required=True),
    **ROWS_AND_COLUMNS,
    "x_label": Key(PROSE, "The text under the x axis."),
    "y_label": Key(PROSE, "The text beside the y axis."),
    "share_y": Key(FLAG, "Make all panels share their y axis, or none."),
}


def _explain_unknown_key(key: str, record: Record) -> str:
    if kinds := [kind for kind, keys in _FIGURE_KINDS.items() if key in keys]:
        return f"this kind of figure does not take it. These do: {', '.join(kinds)}."
    return explain_unknown_key(key, record)


def _figure_record(keys: dict[str, Key]) -> Record:
    record = make_record(TITLES | _ANY_FIGURE | keys, rules.check_figure, rules.check_placed_once)
    return replace(record, explain_unknown=_explain_unknown_key)


def _choose_figure(keys: Mapping[str, Any]) -> str:
    if "_target_" in keys:
        return "function"
    return keys["kind"] if keys.get("kind") in tuple(_FIGURE_KINDS) else "unknown"


_EVERY_FIGURE_KEY = {
    name: key._replace(required=False)
    for keys in _FIGURE_KINDS.values()
    for name, key in keys.items()
}
FIGURE = Variants(
    {
        **{kind: _figure_record(keys) for kind, keys in _FIGURE_KINDS.items()},
        # Until `kind` is mended, the key of any figure may be right.
        "unknown": _figure_record(_EVERY_FIGURE_KEY),
        "function": TITLED_FUNCTION,
    },
    choose=_choose_figure,
)
