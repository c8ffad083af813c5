"""Check a composed config's top-level keys, and fill in their defaults."""

from typing import Any

from simstudy.errors import InputError
from simstudy.study import tree
from simstudy.study.compose import Composer
from simstudy.study.faults import Faults
from simstudy.study.interpolation import resolve
from simstudy.study.limits import MAX_REPLICATIONS
from simstudy.study.schema.component_keys import COMPONENT_KEYS
from simstudy.study.schema.setting_keys import CLUSTER
from simstudy.study.schema.study_keys import FIRST_STAGE
from simstudy.study.schema.validator import Validator

DEFAULT_REPLICATIONS = 1000
FIRST_ROUND = 50


def checked_config(config: dict[str, Any], composer: Composer, faults: Faults) -> dict[str, Any]:
    """Return the config with valid settings only, resolved, and with defaults filled in."""
    resolved = {}
    for name, value in config.items():
        with faults.catching(name):
            # A component's interpolations are resolved in each scenario.
            resolved[name] = value if name in COMPONENT_KEYS else resolve(value, (name,), config)
    validator = Validator()
    valid = validator.read(FIRST_STAGE, resolved, "")
    for name in ("estimators", "metrics"):
        lacks_labels = tree.get(resolved, (name, "_target_")) is not None
        valid[name] = {} if lacks_labels else valid.get(name, {})
    try:
        cluster = validator.read(CLUSTER, _with_chosen_option(valid, composer), "cluster")
    except InputError as error:
        validator.faults.append(("cluster", str(error)))
        cluster = None
    valid["cluster"] = {"kind": "serial", **(cluster or {})}
    for key, message in validator.faults:
        faults.add(key, message)
    if "precision" in valid:
        _check_precision_fits(valid, faults)
    if validator.has_fault_in("solve"):
        valid.pop("solve", None)
    if "solve" in valid:
        _check_solve_fits(valid, faults)
    cap = tree.get(valid, ("precision", "max_replications"))
    valid.setdefault("replications", min(FIRST_ROUND, cap) if cap else DEFAULT_REPLICATIONS)
    valid.setdefault("seed", 0)
    return valid


def _check_precision_fits(config: dict[str, Any], faults: Faults) -> None:
    if "draws" in config:
        faults.add("precision", "it cannot be used with `draws`. Remove one of them.")
    cap = config["precision"].get("max_replications", MAX_REPLICATIONS)
    if config.get("replications", 0) > cap:
        faults.add("precision.max_replications", "it is below `replications`, the first round.")


def _check_solve_fits(config: dict[str, Any], faults: Faults) -> None:
    if "precision" in config:
        faults.add("solve", "its `mcse` sets the replications. Remove `precision`.")
    if "draws" in config:
        reason = "more replications cannot lower the error between draws"
        faults.add("solve", f"it cannot be used with `draws`, as {reason}. Remove one of them.")


def _with_chosen_option(config: dict[str, Any], composer: Composer) -> dict[str, Any]:
    """Return the cluster's own keys on top of the option that it chooses from the group."""
    written = config.get("cluster", {})
    if not isinstance(written, str | dict) or written == "":
        raise InputError(f"{written!r} will not do. Give local, serial, remote or slurm.")
    node = {"_choice_": written} if isinstance(written, str) else dict(written)
    choice = node.pop("_choice_", None) or node.get("kind", "local")
    return {"kind": "local", **tree.merged(composer.option("cluster", choice), node)}
