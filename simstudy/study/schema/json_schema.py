"""Turn the declared keys into a JSON Schema, with which editors complete and check study files.

The schema never refuses a valid study. So it requires no key, as any may be inherited, and it lets
any value be null or an interpolation. `simstudy run --dry-run` checks far more.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from simstudy import bundled
from simstudy.measures import MEASURES, OPTIONAL_MEASURES
from simstudy.study.schema.component_keys import GRID_KEYS, OWN_KEYS, SWEPT_KEYS, TARGET_KEYS
from simstudy.study.schema.forms import Entries, Form, Key, ListOf, Record, Value, Variants
from simstudy.study.schema.study_keys import STUDY
from simstudy.study.schema.vocabulary import FURTHER_MEASURES

Schema = dict[str, Any]
_DEFERRED = {"$ref": "#/definitions/deferred"}
_DEFAULTS = {
    "description": "Hydra's defaults list: studies to inherit, and options of config groups.",
    "type": "array",
}


def build_json_schema() -> Schema:
    """Return the schema of a study file, in JSON Schema's draft 7."""
    properties = _describe_keys(STUDY.keys)
    # A cluster may also be the bare name of an option, or choose one with keys on top.
    clusters = properties["cluster"]["anyOf"]
    clusters[0]["properties"]["_choice_"] = _describe_choice("cluster")
    clusters.insert(1, _suggest(bundled.names_in(bundled.CONF / "cluster")))
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A simstudy study",
        "type": "object",
        "properties": {"defaults": _DEFAULTS, **properties},
        "additionalProperties": False,
        "definitions": {
            "deferred": {"type": ["null", "string"], "pattern": r"\$\{|^\?\?\?$"},
            "measure": _suggest([*MEASURES, *OPTIONAL_MEASURES, *FURTHER_MEASURES]),
            **{role: _describe_component(role) for role in OWN_KEYS},
            "grid": {
                "type": "object",
                "properties": _describe_keys(GRID_KEYS),
                "patternProperties": {rf"^({'|'.join(SWEPT_KEYS)})\.": {}},
                "additionalProperties": False,
            },
        },
    }


def _describe(form: Form) -> Schema:
    match form:
        case Value():
            return dict(form.json)
        case Record():
            return _describe_mapping(form.keys)
        case Variants():
            # An inherited entry may lack the key that decides its variant, so all are offered.
            records = reversed(list(form.records.values()))
            return _describe_mapping({n: key for r in records for n, key in r.keys.items()})
        case Entries():
            each = {"anyOf": [_describe(form.form), _DEFERRED]}
            return {"type": "object", "additionalProperties": each}
        case ListOf():
            return {"type": "array", "items": {"anyOf": [_describe(form.form), _DEFERRED]}}


def _describe_mapping(keys: Mapping[str, Key]) -> Schema:
    return {"type": "object", "properties": _describe_keys(keys), "additionalProperties": False}


def _describe_keys(keys: Mapping[str, Key]) -> Schema:
    return {
        name: {"description": key.about, "anyOf": [_describe(key.form), _DEFERRED]}
        for name, key in keys.items()
    }


def _describe_component(role: str) -> Schema:
    """A component is a name, or a mapping whose further keys are its target's options."""
    keys = _describe_keys(TARGET_KEYS | OWN_KEYS[role]) | {"_choice_": _describe_choice(role)}
    return {"anyOf": [{"type": "object", "properties": keys}, _describe_choice(role)]}


def _describe_choice(group: str) -> Schema:
    options = _suggest(bundled.names_in(bundled.CONF / group))
    return {"description": TARGET_KEYS["_choice_"].about, **options}


def _suggest(names: Iterable[str]) -> Schema:
    """Offer these names for completion, but allow any text."""
    return {"type": "string", "examples": list(dict.fromkeys(names))}
