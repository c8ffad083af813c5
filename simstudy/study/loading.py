"""Load a study: find it, compose it, apply overrides, check it and expand its grid."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, suggest
from simstudy.plugins import Catalogue, take_only_claim
from simstudy.study.code.snapshot import Sources
from simstudy.study.components import Components
from simstudy.study.compose import Composer
from simstudy.study.faults import Faults
from simstudy.study.grid import read_grid
from simstudy.study.live import as_plain
from simstudy.study.model import Precision, Study
from simstudy.study.overrides import Overridden
from simstudy.study.scenarios import Expansion
from simstudy.study.schema.settings import checked_config
from simstudy.study.yaml_file import read_yaml

StudySource = str | os.PathLike[str] | Mapping[str, Any]
Validator = Callable[[Study], Iterable[tuple[str, str]]]


class ComposedStudy:
    """A study's config with its overrides applied, before any of its code is looked at."""

    def __init__(
        self, source: StudySource, overrides: Sequence[str] = (), folder: Path | None = None
    ) -> None:
        if isinstance(source, Mapping):
            self.name, self.label, self.faults = "study", "", Faults("")
            folder = self.home = folder or Path.cwd()
            primary = source
        else:
            path, is_by_name = _locate(os.fspath(source))
            self.name, self.label = path.stem, path.stem if is_by_name else str(path)
            folder, self.home = path.parent, Path.cwd() if is_by_name else path.parent
            self.faults = Faults(path.name if is_by_name else os.fspath(source))
            primary = read_yaml(path, self.faults.source, self.faults, is_study=True)
        self.sources, self.composer = Sources(folder), Composer(folder, self.faults)
        composed = self.composer.compose(as_plain(primary, (), self.sources.live))
        self.overridden = Overridden(composed, self.composer.written, self.faults)
        self.overridden.apply(overrides)
        plain = as_plain(self.overridden.config, (), self.sources.live)
        self.config = checked_config(plain, self.composer, self.faults)


def load_study(
    source: StudySource,
    overrides: Sequence[str] = (),
    validators: Sequence[Validator] = (),
    folder: Path | None = None,
    is_recorded: bool = False,
) -> Study:
    """Return a checked study, or raise one InputError with all of its faults.

    Parameters
    ----------
    source
        A file, an installed experiment's name, or a mapping with a study file's keys.
    validators
        Each returns (key, message) for the faults that it finds in keys of its own.
    folder
        Where a mapping's relative paths and modules are. The default is the working folder.
    is_recorded
        The mapping is a manifest's `config`, which may hold keys that an override made idle.
    """
    composed = ComposedStudy(source, overrides, folder)
    config, faults, sources = composed.config, composed.faults, composed.sources
    overridden, home = composed.overridden, composed.home
    grid = read_grid(config, faults)
    if config.get("dgp") is None and not any(key[0] == "dgp" for key in grid.axes):
        faults.add("dgp", "the study has none. Add `dgp: {_target_: module.function}`.")
        raise faults.error()
    if not config["estimators"] and not any(key[0] == "estimators" for key in grid.variants):
        faults.add("estimators", "the study has none. Add `label: {_target_: module.function}`.")

    parts = Components(sources, composed.composer, overridden, faults)
    expansion = Expansion(config, grid, overridden.former_axes, parts, faults)
    with sources.active():
        expansion.expand()
    if not is_recorded:
        parts.report_unused_keys()
        expansion.report_unknown_filter_values(overridden.original)

    def located(text: str) -> Path:
        start = Path.cwd() if text in overridden.texts else home
        return Path(os.path.abspath(start / os.path.expanduser(text)))

    cluster = dict(config["cluster"])
    if "tls" in cluster:
        cluster["tls"] = {key: str(located(file)) for key, file in cluster["tls"].items()}
    study = Study(
        name=composed.name,
        source=composed.label,
        folder=sources.folder,
        overrides=tuple(overrides),
        config=parts.with_typed_paths(config),
        axes=expansion.axes,
        codes=expansion.codes,
        scenarios=expansion.scenarios,
        estimator_labels=expansion.labels("estimators"),
        metric_labels=expansion.labels("metrics"),
        keep=tuple(config.get("keep", ())),
        replications=config["replications"],
        seed=config["seed"],
        out=located(config["out"]) if "out" in config else home / "runs" / composed.name,
        cluster=cluster,
        timeout=config.get("timeout"),
        precision=_precision(config.get("precision", {})),
        sources=sources,
        files=parts.files,
    )
    for validator in validators:
        for key, message in validator(study):
            faults.add(key, message)
    faults.raise_if_any()
    return study


def _locate(text: str) -> tuple[Path, bool]:
    """Return a study's file, and whether it is an installed experiment, found by its name."""
    path = Path(text).expanduser()
    for candidate in (text, f"{text}.yaml", f"{text}.yml"):
        if os.path.isfile(found := os.path.expanduser(candidate)):
            if path.suffix == ".py":
                raise InputError(f"{text} is Python. Give the study's YAML file.")
            return Path(os.path.abspath(found)), False
    catalogue = Catalogue()
    experiments = catalogue.experiments()
    if text in experiments:
        return take_only_claim(f"The experiment '{text}'", experiments[text]), True
    near = [str(file) for file in sorted(path.parent.glob("*.y*ml"))]
    raise InputError(
        f"'{text}' is neither a study file nor a bundled experiment. "
        + suggest(text, [*near, *experiments])
        + catalogue.mention_broken()
    )


def _precision(node: dict[str, Any]) -> Precision | None:
    if not {"quantity", "measure", "mcse", "max_replications"} <= set(node):
        return None
    estimators = tuple(node["estimator"]) if "estimator" in node else None
    return Precision(
        estimators, node["quantity"], node["measure"], node["mcse"], node["max_replications"]
    )
