"""Check a study's plain top-level keys, and fill in their defaults."""

from collections.abc import Callable
from typing import Any

from simstudy.errors import InputError, make_validator, suggest
from simstudy.study import tree
from simstudy.study.compose import Composer
from simstudy.study.faults import Faults
from simstudy.study.interpolation import resolve
from simstudy.study.limits import MAX_REPLICATIONS, MAX_SCENARIOS

Check = Callable[[Any], Any]
NODE_KEYS = ("dgp", "weights", "estimators", "metrics", "grid")
ANALYSIS_KEYS = ("tables", "figures", "published", "claims", "groups", "labels", "checks")
DEFAULT_REPLICATIONS = 1000
FIRST_ROUND = 50


def _whole(least: int, most: int) -> Check:
    def check(value: Any) -> int:
        value = int(value) if isinstance(value, float) and value.is_integer() else value
        if type(value) is not int or not least <= value <= most:
            raise InputError(
                f"{value!r} will not do. Give a whole number from {least} to {most:,}."
            )
        return value

    return check


def _between(low: float, high: float, wanted: str) -> Check:
    return make_validator(lambda value: type(value) in (int, float) and low < value < high, wanted)


def _of_type(kind: Any, wanted: str) -> Check:
    return make_validator(lambda value: isinstance(value, kind) and value != "", wanted)


def _names(value: Any) -> list[str]:
    names = value if isinstance(value, list) else [value]
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"{value!r} will not do. Give a list of names.")
    return list(dict.fromkeys(names))


_null_values = make_validator(
    lambda value: isinstance(value, dict) and all(type(v) in (int, float) for v in value.values()),
    "estimand: number, as {mu: 1}",
)
_text = _of_type(str, "text")
_mapping = _of_type(dict, "a mapping")
_seconds = _between(0, float("inf"), "a number of seconds above 0")
_SETTINGS: dict[str, Check] = {
    "description": _text,
    "replications": _whole(1, MAX_REPLICATIONS),
    "seed": _whole(0, 2**128),
    "draws": _whole(1, MAX_SCENARIOS),
    "out": _of_type(str, "a folder's path"),
    "timeout": _seconds,
    "keep": _names,
    "fixed_across": _names,
    "common_random": _names,
    "precision": _mapping,
    "cluster": _of_type(str | dict, "local, serial, remote or slurm"),
    "level": _between(0, 1, "a level between 0 and 1, as 0.95"),
    "reference": _text,
    "null_values": _null_values,
    "measures": _names,
}
_PRECISION: dict[str, Check] = {
    "estimator": _names,
    "quantity": _text,
    "measure": _text,
    "mcse": _between(0, float("inf"), "a number above 0"),
    "max_replications": _whole(2, MAX_REPLICATIONS),
}
_CLUSTERS: dict[str, dict[str, Check]] = {
    "serial": {},
    "local": {"workers": _whole(1, 1024)},
    "remote": {"address": _text, "tls": _mapping, "connect_timeout": _seconds},
    "slurm": {
        **dict.fromkeys(("memory", "walltime", "queue", "account", "interface", "host"), _text),
        "cores": _whole(1, 1024),
        "min_jobs": _whole(0, 100_000),
        "max_jobs": _whole(1, 100_000),
        "tls": _mapping,
        "options": _mapping,
    },
}
_TLS: dict[str, Check] = dict.fromkeys(("ca_file", "cert", "key"), _text)


def _checked(node: dict[str, Any], checks: dict[str, Check], prefix: str, faults: Faults) -> dict:
    """Return the valid entries. A null counts as not given."""
    valid = {}
    for name, value in node.items():
        with faults.catching(prefix + name):
            if name not in checks:
                raise InputError(f"this key is not known. {suggest(name, checks)}")
            if value == tree.MISSING:
                raise InputError(f"it needs a value. Set {prefix}{name}=...")
            if value is not None:
                valid[name] = checks[name](value)
    return valid


def checked_config(config: dict[str, Any], composer: Composer, faults: Faults) -> dict[str, Any]:
    """Return the config with valid settings only, resolved, and with defaults filled in."""
    resolved = {}
    for name, value in config.items():
        with faults.catching(name):
            resolved[name] = value if name in NODE_KEYS else resolve(value, (name,), config)
    free = dict.fromkeys((*NODE_KEYS, *ANALYSIS_KEYS), lambda value: value)
    valid = _checked(resolved, free | _SETTINGS, "", faults)
    for name in ("estimators", "metrics"):
        if not isinstance(valid.setdefault(name, {}), dict):
            faults.add(name, "give each a label, as {label: {_target_: module.function}}.")
            valid[name] = {}
        elif "_target_" in valid[name]:
            faults.add(name, "put the _target_ under a label, as {label: {_target_: ...}}.")
            valid[name] = {}
        valid[name] = {label: node for label, node in valid[name].items() if node is not None}
        for label in valid[name]:
            if not label or "." in label:
                faults.add(f"{name}.{label}", "a label cannot be empty or hold a dot. Rename it.")
    valid["cluster"] = _cluster(valid.get("cluster", {}), composer, faults)
    if "precision" in valid:
        valid["precision"] = _precision(valid, faults)
    cap = tree.get(valid, ("precision", "max_replications"))
    valid.setdefault("replications", min(FIRST_ROUND, cap) if cap else DEFAULT_REPLICATIONS)
    valid.setdefault("seed", 0)
    return valid


def _precision(config: dict[str, Any], faults: Faults) -> dict[str, Any]:
    precision = _checked(config["precision"], _PRECISION, "precision.", faults)
    for name in _PRECISION:
        if name != "estimator" and config["precision"].get(name) is None:
            faults.add("precision", f"it needs '{name}'. Add it.")
    if "draws" in config:
        faults.add("precision", "it cannot be used with `draws`. Remove one of them.")
    if config.get("replications", 0) > precision.get("max_replications", MAX_REPLICATIONS):
        faults.add("precision.max_replications", "it is below `replications`, the first round.")
    return precision


def _cluster(node: Any, composer: Composer, faults: Faults) -> dict[str, Any]:
    node = {"_choice_": node} if isinstance(node, str) else dict(node)
    choice = node.pop("_choice_", None) or node.get("kind", "local")
    try:
        node = tree.merged(composer.option("cluster", choice), node)
    except InputError as error:
        faults.add("cluster", str(error))
        return {"kind": "serial"}
    kind = node.pop("kind", "local")
    if kind not in _CLUSTERS:
        faults.add("cluster.kind", f"'{kind}' is not known. {suggest(kind, _CLUSTERS)}")
        return {"kind": "serial"}
    for name in [name for name in node if name not in _CLUSTERS[kind]]:
        if owners := [other for other, keys in _CLUSTERS.items() if name in keys]:
            faults.add(
                f"cluster.{name}", f"cluster={kind} does not take it. Set cluster={owners[0]}."
            )
            del node[name]
    cluster = {"kind": kind, **_checked(node, _CLUSTERS[kind], "cluster.", faults)}
    if "tls" in cluster:
        cluster["tls"] = _checked(cluster["tls"], _TLS, "cluster.tls.", faults)
    return cluster
