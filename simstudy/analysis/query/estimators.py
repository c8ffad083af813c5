"""Turn the names of estimators, as a study writes them, into the labels that rows carry."""

import json
from typing import Any

from simstudy.analysis.run_data import RunData
from simstudy.errors import InputError, examples
from simstudy.study.schema.filters import Filter
from simstudy.study.schema.vocabulary import labels_named, names_of


def expand_estimators(run: RunData, where: Filter) -> Filter:
    """Return the filter with each estimator's name replaced by the labels that it stands for.

    ``boot`` stands for all its variants and swept options, unless it has results under that
    very label.
    """
    labels = set(run.labels) if "estimator" in where.names else set()

    def expand(value: Any) -> list[str]:
        name = value if isinstance(value, str) else json.dumps(value)
        return [name] if name in labels else find_family(run, name)

    return where.expanded("estimator", expand)


def find_family(run: RunData, name: str) -> list[str]:
    """Return every label that answers to a name, with those of the fits' failures."""
    return [*labels_named(name, run.selection.estimators), *find_lost_parents(run, name)]


def find_lost_parents(run: RunData, name: str) -> list[str]:
    """Return the fits that never gave a result, and so might have had this variant."""
    return [
        fit
        for fit, returned in run.selection.returned.items()
        if not returned and any(name.startswith(f"{own}.") for own in names_of(fit, fit))
    ]


def find_one_label(run: RunData, name: str) -> str | None:
    """Return the one label that a name stands for, or None if it has none. Refuse several."""
    labels = run.labels_for(name)
    if len(labels) > 1:
        raise InputError(f"'{name}' is not one estimator. Choose from: {examples(labels, 20)}.")
    return labels[0] if labels else None
