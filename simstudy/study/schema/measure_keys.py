"""The key `measures`: built-in measures to add to the summary, and a study's own."""

from collections.abc import Mapping
from typing import Any

from simstudy.errors import InputError
from simstudy.study.schema.forms import Key, Value
from simstudy.study.schema.values import MEASURE, read_measure
from simstudy.study.schema.vocabulary import FURTHER_MEASURES, as_list

_EXAMPLE = "{trimmed_bias: {_target_: mine.trimmed_bias, cut: 0.1}}"
_TAKEN = (*FURTHER_MEASURES, "attempts")


def _read_measures(written: Any) -> list[Any]:
    """Return a list without repeats, in which each own measure is a mapping with one name."""
    own: dict[str, Any] = {}
    order: dict[str, None] = {}
    for item in as_list(written):
        if isinstance(item, str):
            order[item] = None
            continue
        if not isinstance(item, Mapping) or not item or "_target_" in item:
            raise InputError(
                f"{item!r} will not do. Give a built-in measure's name, or name a function of "
                f"your own, as {_EXAMPLE}."
            )
        for name, node in item.items():
            if name in own:
                raise InputError(f"'{name}' is defined twice. Rename one.")
            _check_name(name)
            own[name], order[name] = _read_node(name, node), None
    return [{name: own[name]} if name in own else read_measure(name, own) for name in order]


def _check_name(name: str) -> None:
    from simstudy.measures import MEASURES, OPTIONAL_MEASURES

    if not isinstance(name, str) or not name:
        raise InputError(f"{name!r} will not do as the name of a measure. Give it a word.")
    if name in (*MEASURES, *OPTIONAL_MEASURES, *_TAKEN) or name.startswith("quantile_"):
        raise InputError(
            f"the name '{name}' is kept for a built-in measure. Give your own another, "
            f"as my_{name}."
        )


def _read_node(name: str, node: Any) -> dict[str, Any]:
    if isinstance(node, str):
        return {"_target_": node}
    if not isinstance(node, Mapping) or not isinstance(node.get("_target_"), str):
        raise InputError(f"'{name}' needs a _target_. Write it like {_EXAMPLE}.")
    # A function that was given in place of its name is marked as an object.
    return {key: value for key, value in node.items() if key != "_object_"}


_ITEM = {"anyOf": [MEASURE.json, {"type": "object"}]}
SUMMARY_MEASURES = Key(
    Value(_read_measures, {"anyOf": [_ITEM, {"type": "array", "items": _ITEM}]}),
    f"Measures to add to the summary: built-in ones by name, and your own as {_EXAMPLE}.",
)
