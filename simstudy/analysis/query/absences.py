"""Why a run may lack a value that its study rightly names: an override, or failed fits."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from simstudy.analysis.query.estimators import find_lost_parents
from simstudy.analysis.query.names import Names
from simstudy.analysis.run_data import RunData
from simstudy.errors import examples
from simstudy.measures.definitions import FAILURE_MEASURES
from simstudy.store.row_tables import variant_label
from simstudy.study.schema.misspelling import looks_misspelt
from simstudy.study.schema.vocabulary import OPTION_PREFIX, base_name

_DESIGN_KEYS = ("grid", "dgp", "weights", "steps", "estimators", "metrics", "keep", "draws")
_OVERRIDDEN = "An override may have taken it out."


def explain_absence(run: RunData, name: str, value: Any, present: list[Any]) -> str:
    """Return why the run may lack this value of a name, or "" if it must be a mistake.

    `present` holds the values that the run does have.
    """
    if lost := _find_lost_sources(run, name, value):
        return f"No fit of {examples(lost)} gave a result."
    if run.is_imported:
        return ""
    if _is_overridden(run, _keys_behind(run, name, value)):
        return _OVERRIDDEN
    if _is_left_out(run, name, value):
        return "A `where` or `exclude` of the study may have left it out."
    if name in ("estimator", "method", "variant", "quantity") and looks_misspelt(value, present):
        return ""
    # A DGP's options can decide which estimands there are.
    if name == "quantity" and _is_overridden(run, list(_DESIGN_KEYS)):
        return _OVERRIDDEN
    # A study may inherit its outputs, and override their design in its own file.
    return _OVERRIDDEN if _may_inherit(run) else ""


def _find_lost_sources(run: RunData, name: str, value: Any) -> list[str]:
    """Return the estimators that gave no result, and might have given this value."""
    if name in ("estimator", "method"):
        return find_lost_parents(run, str(value))
    returned = run.selection.returned
    if name == "variant":
        return [fit for fit, items in returned.items() if not items]
    if name not in ("quantity", "element"):
        return []
    if name == "element":  # An array's length may differ between scenarios.
        summary = run.summary
        is_lost = summary["measure"].isin(FAILURE_MEASURES) & (summary["value"] == 1)
        return summary["estimator"][is_lost].unique().tolist()
    succeeded = {
        variant_label(fit, item.variant)
        for fit, items in returned.items()
        for item in items
        if item.name
    }
    return [label for label in run.labels if label not in succeeded]


def _keys_behind(run: RunData, name: str, value: Any) -> list[str]:
    """Return the dotted keys of a study, outside its grid, that decide a name's values."""
    if name == "draw":
        return ["draws"]
    if Names.of(run).is_of_scenario(name):
        # The axes of `cases` are tied, so an override of one can take values from the others.
        return list(_DESIGN_KEYS) if "cases" in (run.config.get("grid") or {}) else [name]
    if name in ("estimator", "method"):
        return [f"estimators.{base_name(value)}", *(["steps"] if "[" in str(value) else [])]
    if name == "variant" or name.startswith(OPTION_PREFIX):
        return ["estimators", "steps"]
    return ["estimators", "metrics", "keep"] if name == "quantity" else list(_DESIGN_KEYS)


def _is_overridden(run: RunData, keys: list[str]) -> bool:
    return any(
        path in ("grid", "cases", "exclude")
        or f"{key}.".startswith(f"{path}.")
        or path.startswith(f"{key}.")
        for path in _overridden_paths(run)
        for key in keys
    )


def _overridden_paths(run: RunData) -> Iterator[str]:
    """Yield ``dgp.n`` for ``grid.dgp.n=[20]``, and ``weights`` for ``weights._choice_=rook``."""
    for override in run.manifest.get("overrides") or ():
        path = override.lstrip("+~").partition("=")[0].rpartition("@")[2].removeprefix("grid.")
        yield re.sub(r"\._(choice|target)_$|(?<=^cases)\..*|(?<=^exclude)\..*", "", path)


def _is_left_out(run: RunData, name: str, value: Any) -> bool:
    """Whether the study declares an estimator or a metric that runs in none of its scenarios."""
    running = set(map(base_name, run.selection.returned))
    idle = set(run.config.get("estimators") or ()) - running
    if name in ("estimator", "method"):
        return base_name(value) in idle
    if name == "quantity" and base_name(value) in (run.config.get("metrics") or ()):
        return True
    return bool(idle) and not Names.of(run).is_of_scenario(name)


def _may_inherit(run: RunData) -> bool:
    """Whether the study's `defaults` name another study, or can no longer be read."""
    defaults = run.given_defaults
    if defaults is None:
        name = Path(run.manifest.get("study") or "").name
        files = (run.folder / name, run.folder / f"{name}.yaml")
        try:
            text = next(file for file in files if file.is_file()).read_bytes()
            defaults = yaml.safe_load(text).get("defaults") or []
        except (StopIteration, OSError, yaml.YAMLError, AttributeError):
            return True
    return any(isinstance(entry, str) and entry != "_self_" for entry in defaults)
