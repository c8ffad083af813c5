"""The keys that each kind of analysis entry takes, and the form of their values."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from simstudy.errors import InputError, make_validator, suggest
from simstudy.study.schema.filters import Filter
from simstudy.study.schema.vocabulary import as_list

Check = Callable[[Any], Any]
PLACES = ("panels", "rows", "columns", "x", "y", "color", "by", "increasing", "decreasing")


def _one_of(*choices: str) -> Check:
    def check(value: Any) -> None:
        if value not in choices:
            raise InputError(f"{value!r} will not do. {suggest(value, choices)}")

    return check


def _is_number(value: Any) -> bool:
    return type(value) is not bool and isinstance(value, int | float) and math.isfinite(value)


def _is_order(value: Any) -> bool:
    lists = list(value.values()) if isinstance(value, Mapping) else []
    return len(lists) == 1 and isinstance(lists[0], list | tuple) and len(lists[0]) > 1


def _reasons(rules: Any) -> None:
    for rule in as_list(rules):
        if not isinstance(rule, Mapping) or set(rule) - {"where"} != {"reason"}:
            raise InputError(f"{rule!r} will not do. Write {{where: {{...}}, reason: ...}}.")
        Filter.parse(rule.get("where"))


def _columns(columns: Any) -> None:
    _mapping(columns)
    for column, mapping in columns.items():
        if isinstance(mapping, str):
            continue
        meanings = mapping.values() if isinstance(mapping, Mapping) else [mapping or 0]
        for meaning in meanings:
            if not isinstance(meaning, Mapping | None):
                raise InputError(
                    f"{column}: give a name, as dgp.n, or a filter for each of its values, as "
                    "{OLS: {estimator: ols}}."
                )
            _positive((meaning or {}).get("scale", 1))


text = make_validator(lambda v: isinstance(v, str | int | float), "text")
_name = make_validator(lambda v: isinstance(v, str), "one name")
_names = make_validator(
    lambda v: all(isinstance(item, str) for item in as_list(v)), "a list of names"
)
_flag = make_validator(lambda v: isinstance(v, bool), "true or false")
_number = make_validator(_is_number, "a number")
_positive = make_validator(lambda v: _is_number(v) and v > 0, "a number above 0")
_digits = make_validator(lambda v: type(v) is int and 0 <= v <= 15, "a whole number from 0 to 15")
_mapping = make_validator(lambda v: isinstance(v, Mapping), "a mapping")

_ROWS = {"where": Filter.parse, "pool": _names, "scale": _positive}
_NUMBERS = {
    **_ROWS,
    "measures": _names,
    "pool_by": _one_of("replications", "mean", "median"),
    "failures": _one_of("own", "common", "bounds"),
    "versus": _name,
    "null_scenario": Filter.parse,
}
_TITLED = {"title": text, "caption": text}
_TARGET = make_validator(lambda v: isinstance(v, str) or callable(v), "module.function")
_FUNCTION = {**_NUMBERS, "_target_": _TARGET, "options": _mapping, "by": _names}
_TABLE = {
    **dict.fromkeys(("panels", "rows", "columns"), _names),
    "cell": _one_of("mcse", "sd", "value"),
    "digits": _digits,
}
_COLORED = {"color": _names}
_LOGS = {"log_x": _flag, "log_y": _flag}
_KINDS: dict[str, dict[str, Check]] = {
    "line": {
        **_NUMBERS,
        **_COLORED,
        **_LOGS,
        "x": _name,
        "band": _one_of("quartiles"),
        "slopes": _flag,
    },
    "heatmap": {**_NUMBERS, "x": _name, "y": _name},
    "nested_loop": {**_NUMBERS, **_COLORED, "log_y": _flag},
    "box": {**_ROWS, **_COLORED, "log_y": _flag, "x": _name},
    "density": {**_ROWS, **_COLORED, **_LOGS},
    "histogram": {**_ROWS, **_COLORED, **_LOGS},
    "zip": {"where": Filter.parse, "pool": _names},
    "fan": {**_ROWS, **_LOGS},
}
_FIGURE = {
    "kind": _one_of(*_KINDS),
    **dict.fromkeys(("rows", "columns"), _names),
    **dict.fromkeys(("x_label", "y_label"), text),
    "share_y": _flag,
}
_PUBLISHED = {
    **dict.fromkeys(("file", "value", "mcse", "flag"), _name),
    "columns": _columns,
    "replications": _positive,
    "decimals": _digits,
    "one_draw": _flag,
    "false_alarm": make_validator(
        lambda v: _is_number(v) and 0 < v < 1, "a number between 0 and 1"
    ),
    "not_comparable": _reasons,
    "reasons": _reasons,
}
_CLAIM = {"text": text, "rule": _flag, "reason": text}
_BOUNDS = {"at_least": _number, "at_most": _number, "by": _names}
_TRENDS = {
    "order": make_validator(
        _is_order, "one name and its values in rising order, as {estimator: [a, b]}"
    ),
    "increasing": _name,
    "decreasing": _name,
}
_ON_PUBLISHED = {
    "published": _name,
    "where": Filter.parse,
    "statistic": _one_of("gap", "absolute_gap", "relative_gap", "ratio", "total_variation"),
    "average": _one_of("mean", "median"),
}


def allowed(section: str, keys: Mapping[str, Any]) -> dict[str, Check]:
    """The keys that an entry may have, each with its check."""
    if section == "claims":
        if "_target_" in keys:
            return {**_CLAIM, **_FUNCTION, "published": _name}
        if "published" in keys:
            return {**_CLAIM, **_BOUNDS, **_ON_PUBLISHED}
        return {**_CLAIM, **_BOUNDS, **_TRENDS, **_NUMBERS, "face_value": _flag}
    if section == "published":
        return {**_TITLED, **_PUBLISHED, **_NUMBERS}
    if section == "numbers":
        return {**_NUMBERS, "by": _names}
    if "_target_" in keys:
        return {**_TITLED, **_FUNCTION}
    if section == "tables":
        return {**_TITLED, **_TABLE, **_NUMBERS}
    any_kind = {key: check for checks in _KINDS.values() for key, check in checks.items()}
    return {**_TITLED, **_FIGURE, **_KINDS.get(str(keys.get("kind")), any_kind)}


def not_allowed(key: str, valid: Mapping[str, Check]) -> str:
    kinds = [kind for kind, checks in _KINDS.items() if key in checks]
    if kinds and "kind" in valid:
        return f"this kind of figure does not take it. These do: {', '.join(kinds)}."
    under = " Put a function's own options under `options`." * ("_target_" in valid)
    return f"this key is not known here. {suggest(key, valid)}{under}"


def check_together(section: str, keys: Mapping[str, Any]) -> None:
    """Refuse well-formed keys that are incomplete, or that contradict each other."""
    if "_target_" in keys:
        return
    needed = {"figures": ["kind"], "published": ["file", "columns"]}.get(section, [])
    needed = needed + {"line": ["x"], "heatmap": ["x", "y"]}.get(keys.get("kind", ""), [])
    needed += ["statistic"] * (section == "claims" and "published" in keys)
    if missing := [key for key in needed if key not in keys]:
        raise InputError(f"it needs `{missing[0]}`. Add it.")
    if section == "claims":
        tests = [key for key in _TRENDS if key in keys]
        if len(tests) + ("at_least" in keys or "at_most" in keys) != 1:
            raise InputError(
                "give it one test: at_least and at_most, order, increasing, decreasing or _target_."
            )
        if keys.get("at_least", -math.inf) > keys.get("at_most", math.inf):
            raise InputError("at_least is above at_most, so it could never hold.")
        if "published" in keys and "by" in keys and "average" not in keys:
            raise InputError("`by` groups the rows for an `average`. Add one.")
    if "band" in keys and (
        "versus" in keys or as_list(keys.get("measures")) not in ([], ["median"])
    ):
        raise InputError("band: quartiles draws the median. Remove measures and versus.")
    if keys.get("kind") in ("box", "density", "histogram", "zip", "fan") and any(
        name in ("measure", "outcome") for key in PLACES for name in as_list(keys.get(key))
    ):
        raise InputError(
            "this kind of figure shows replications, which have no measure or outcome."
        )
    if section != "published":
        placed = [name for key in PLACES for name in as_list(keys.get(key))]
        counts = Counter([*placed, *as_list(keys.get("pool"))])
        if twice := [name for name, count in counts.items() if count > 1]:
            raise InputError(f"'{twice[0]}' is placed or pooled twice. Keep one.")
