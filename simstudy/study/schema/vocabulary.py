"""The names and measures that analysis keys may use. This needs no results, and no pandas."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from simstudy.study.solve_target import SOLUTION

OPTION_PREFIX = "estimator."
FREQUENCIES = ("count", "share")
N_SCENARIOS, SIZE_ADJUSTED_POWER = "n_scenarios", "size_adjusted_power"
FURTHER_MEASURES = (*FREQUENCIES, N_SCENARIOS, SIZE_ADJUSTED_POWER, SOLUTION)
PLACING_KEYS = ("panels", "rows", "columns", "x", "y", "color", "by", "increasing", "decreasing")
"""The keys that list the names by which an output is laid out."""


def as_list(value: Any) -> list[Any]:
    """Let one item stand for a list of one, and None for an empty list."""
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


def list_measure_names(config: Mapping[str, Any]) -> list[str]:
    """Return the names under a checked config's `measures`, whether built in or its own."""
    items = config.get("measures") or ()
    return [name for item in items for name in ([item] if isinstance(item, str) else item)]


def find_own_measures(config: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return name -> `_target_` and options, for each measure that a checked config defines."""
    entries = [item for item in config.get("measures") or () if isinstance(item, Mapping)]
    return {name: node for entry in entries for name, node in entry.items()}


def label_parts(label: str, fit: str) -> dict[str, Any]:
    """Split ``boot[B=99].basic``, whose fit is ``boot[B=99]``, into the names that it holds."""
    variant, options = label[len(fit) + 1 :], {}
    if match := re.fullmatch(r"([^\[]+)\[([\w.]+=.*)\]", fit):
        fit = match[1]
        for option in _split_options(match[2]):
            name, _, text = option.partition("=")
            try:
                value = json.loads(text)
            except ValueError:
                value = text
            options[OPTION_PREFIX + name] = text if isinstance(value, list | dict) else value
    return {"method": f"{fit}.{variant}" if variant else fit, "variant": variant, **options}


def _split_options(text: str) -> list[str]:
    """Split ``a=1,dist=t(3, scale=2)`` at the commas between its options."""
    options: list[str] = []
    for piece in re.split(r",(?=[\w.]+=)", text):
        if options and options[-1].count("(") > options[-1].count(")"):
            options[-1] += f",{piece}"
        else:
            options.append(piece)
    return options


def base_name(label: Any) -> str:
    """Return ``boot`` for ``boot[B=99].basic``."""
    return re.split(r"[.\[]", str(label))[0]


def names_of(label: str, fit: str) -> set[str]:
    """Return the names that an estimator's label answers to.

    ``boot[B=99].basic``, whose fit is ``boot[B=99]``, answers to both of those, to ``boot.basic``
    and to ``boot``.
    """
    return {label, fit, fit.partition("[")[0], label_parts(label, fit)["method"]}


def labels_named(name: Any, fits: Mapping[str, str]) -> list[str]:
    """Return the labels that a name stands for. `fits` maps each label to that of its fit."""
    return [label for label, fit in fits.items() if str(name) in names_of(label, fit)]


def constants(config: Mapping[str, Any]) -> dict[str, Any]:
    """Fixed options by dotted name. They serve as axes with one value."""
    found: dict[str, Any] = {"draw": 0}
    for key in ("dgp", "weights"):
        found.update(_leaves(config.get(key) or {}, key))
    return found


def _leaves(node: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(node, Mapping):
        for key, child in node.items():
            yield from _leaves(child, f"{path}.{key}")
    elif not isinstance(node, list) and "${" not in str(node):
        yield path, node
