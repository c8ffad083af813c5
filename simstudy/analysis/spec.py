"""Check the analysis keys of a study, before any work starts."""

import re
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from simstudy.analysis import hooks
from simstudy.errors import InputError, collecting, suggest
from simstudy.records import LABEL_PARTS, LABELS, RESERVED
from simstudy.study.schema import output_keys as schema
from simstudy.study.schema.filters import Filter
from simstudy.study.schema.vocabulary import (
    FREQUENCIES,
    FURTHER_MEASURES,
    N_SCENARIOS,
    OPTION_PREFIX,
    SIZE_ADJUSTED_POWER,
    as_list,
    constants,
    label_parts,
)

KEYS = ("tables", "figures", "published", "claims", "groups", "labels")
Keys = Mapping[str, Any]
_ROW_NAMES = (*LABELS, *LABEL_PARTS)
_FILE_NAME = re.compile(r"\w[\w.-]{0,99}")


def find_faults(study: Any) -> list[tuple[str, str]]:
    """Return (dotted key, message) for every fault in a study's analysis keys."""
    live = getattr(getattr(study, "sources", None), "live", {})
    return _Checker(study.config, study.axes, study.estimator_labels, study.folder, live).all()


def faults_of(results: Any) -> list[tuple[str, str]]:
    return _checker_of(results).all()


def check(results: Any, section: str, keys: Keys) -> None:
    """Raise an InputError for the faults of one entry that was given in Python."""
    checker = _checker_of(results)
    checker.entry(section, "", keys)
    if checker.faults:
        raise InputError("\n".join(f"{k.lstrip('.') or section}: {m}" for k, m in checker.faults))


def _checker_of(results: Any) -> "_Checker":
    fits = list(results.selection.returned)
    checker = _Checker(results.config, results.axes, fits, results.folder, results.live)
    checker.kept_copies = results.out
    return checker


class _Checker:
    def __init__(self, config: Keys, axes: Keys, fits: Any, folder: Path, live: Keys) -> None:
        self.faults: list[tuple[str, str]] = []
        self.kept_copies: Path | None = None
        self._config, self._folder, self._live = config, Path(folder), live
        self._methods = {label.partition("[")[0] for label in fits}
        self._axes = list(dict.fromkeys([*axes, *constants(config)]))
        options = {name for label in fits for name in label_parts(label, label)}
        for node in (config.get("estimators") or {}).values():
            options |= {
                OPTION_PREFIX + str(name) for name in (node if isinstance(node, dict) else ())
            }
        self._row_names = [*_ROW_NAMES, *sorted(options - set(LABEL_PARTS))]
        groups = config.get("groups") if isinstance(config.get("groups"), Mapping) else None
        self._names = [*self._axes, *self._row_names, "measure", "outcome", *(groups or ())]

    def all(self) -> list[tuple[str, str]]:
        for section in KEYS:
            entries = self._config.get(section) or {}
            if not isinstance(entries, Mapping):
                self.faults.append((section, "give each entry a name, as {NAME: {...}}."))
                continue
            for name, keys in entries.items():
                with collecting(self.faults, f"{section}.{name}"):
                    self._named_entry(section, name, keys, entries)
        return self.faults

    def _named_entry(self, section: str, name: str, keys: Any, entries: Keys) -> None:
        if section == "labels":
            return schema.text(keys)
        if section == "groups":
            return self._group(name, keys)
        if keys is None:  # how an inherited entry is taken out
            return None
        if not isinstance(keys, Mapping) or not keys:
            raise InputError(f"give its keys as a mapping, under a name: {section}.NAME.KEY.")
        is_file = section != "claims"
        if is_file and not _FILE_NAME.fullmatch(name):
            raise InputError("this names a file, so use up to 100 letters, digits, _, - and dots.")
        if is_file and sum(other.casefold() == name.casefold() for other in entries) > 1:
            raise InputError("another name differs from it only in case. Rename one.")
        return self.entry(section, f"{section}.{name}", keys)

    def _group(self, name: str, classes: Any) -> None:
        if name in (*RESERVED, *self._axes, *self._row_names):
            raise InputError("this name is taken. Choose another.")
        if not isinstance(classes, Mapping) or not classes:
            raise InputError("give each class a filter, as {Small: {dgp.n: {max: 50}}}.")
        used = {n for written in classes.values() for n in Filter.parse(written).names}
        for used_name in sorted(used):
            self._known(used_name, [*self._axes, *self._row_names])
        if used & set(self._axes) and used - set(self._axes):
            raise InputError("it filters on both axes and labels. Make a group of each kind.")

    def entry(self, section: str, place: str, keys: Keys) -> None:
        keys, n_before = {k: v for k, v in keys.items() if v is not None}, len(self.faults)
        allowed = schema.allowed(section, keys)
        on_file = section == "claims" and "published" in keys
        for key, value in keys.items():
            with collecting(self.faults, f"{place}.{key}"):
                if key not in allowed:
                    raise InputError(schema.not_allowed(key, allowed))
                allowed[key](value)
                if not (on_file and key in ("where", "by")):
                    self._meaning(key, value)
        if len(self.faults) > n_before:
            return
        with collecting(self.faults, place):
            schema.check_together(section, keys)
            self._check_measures_together(keys)
            if "_target_" in keys:
                with hooks.function_of(keys["_target_"], self._folder, self._live) as function:
                    hooks.wanted_inputs(function, keys.get("options") or {})
            if section == "published":
                self._published(place.partition(".")[2], keys)
            if on_file:
                self._claim_on_file(keys)

    def _meaning(self, key: str, value: Any) -> None:
        """Check what a well-formed value refers to."""
        checks: dict[str, Callable[[Any], Any]] = {
            **dict.fromkeys(schema.PLACES, lambda item: self._known(item, self._names)),
            "pool": lambda item: self._known(item, [*self._axes, "rest"]),
            "measures": _check_measure,
            "versus": self._estimator,
        }
        if key in checks and not isinstance(value, Mapping):
            for item in as_list(value):
                checks[key](item)
        elif key in ("where", "order", "null_scenario"):
            self._filter(Filter.parse(value), self._axes if key == "null_scenario" else self._names)

    def _known(self, name: str, valid: list[str]) -> None:
        if name not in valid:
            raise InputError(
                f"'{name}' is not a name that can be used here. {suggest(name, valid)}"
            )

    def _filter(self, where: Filter, valid: list[str]) -> None:
        for name in where.names:
            self._known(name, valid)
        for measure in where.listed("measure"):
            _check_measure(measure)
        for label in where.listed("estimator"):
            self._estimator(label)

    def _estimator(self, label: Any) -> None:
        """Refuse a misspelling. An override may have taken the estimator out, which is no fault."""
        method = re.split(r"[.\[]", str(label))[0]
        is_known = method in self._methods or label in self._methods
        if not is_known and get_close_matches(method, self._methods, cutoff=0.7):
            raise InputError(f"'{label}' is not an estimator. {suggest(method, self._methods)}")

    def _check_measures_together(self, keys: Keys, more: Any = ()) -> None:
        named = {*as_list(keys.get("measures")), *Filter.parse(keys.get("where")).listed("measure")}
        named |= set(more)
        if SIZE_ADJUSTED_POWER in named and "null_scenario" not in keys:
            raise InputError("size_adjusted_power needs a null_scenario, as {dgp.effect: 0}.")
        unpaired = named & {*FURTHER_MEASURES, "failure_rate", "dgp_failure_rate"}
        if "versus" in keys and unpaired:
            raise InputError(f"{min(unpaired)} has no paired difference. Remove it, or versus.")
        if keys.get("cell") == "sd" and (named - {"mean", "median"} or "versus" in keys):
            raise InputError("cell: sd goes with the mean or the median alone, and no versus.")
        placed = {
            name
            for key in schema.PLACES
            for name in as_list(keys.get(key))
            if isinstance(name, str)
        }
        if "outcome" in placed and not named & set(FREQUENCIES) and "file" not in keys:
            raise InputError("outcome needs measures: [count] or [share].")

    def _source(self, name: str, keys: Keys) -> Any:
        from simstudy.analysis.published.source import locate, read_source

        return read_source(locate(self._folder, self.kept_copies, name, keys), keys)

    def _published(self, name: str, keys: Keys) -> None:
        for mapping in keys["columns"].values():
            if isinstance(mapping, str):
                self._known(mapping, self._names)
        where = Filter(tuple(self._source(name, keys).conditions))
        self._filter(where, self._names)
        self._check_measures_together(keys, where.listed("measure"))
        needs_errors = {*where.listed("measure"), *as_list(keys.get("measures"))} != {N_SCENARIOS}
        if needs_errors and "replications" not in keys and "mcse" not in keys:
            raise InputError("it needs the paper's `replications`, or a column of its `mcse`.")

    def _claim_on_file(self, keys: Keys) -> None:
        from simstudy.analysis.published.source import matching
        from simstudy.data import find_column

        name, tables = keys["published"], self._config.get("published") or {}
        if name not in tables:
            raise InputError(f"'{name}' is not under published. {suggest(name, tables)}")
        if tables[name] and not any(key.startswith("published") for key, _ in self.faults):
            columns = self._source(name, tables[name]).keys
            matching(columns, keys.get("where"))
            for column in as_list(keys.get("by")):
                find_column(columns, column)


def _check_measure(name: Any) -> None:
    from simstudy.measures import check_measure

    if name not in FURTHER_MEASURES:
        if near := get_close_matches(str(name), FURTHER_MEASURES, cutoff=0.8):
            raise InputError(f"'{name}' is not a measure. Did you mean '{near[0]}'?")
        check_measure(name)
