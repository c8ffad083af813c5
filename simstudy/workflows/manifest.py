"""A run's record of what was asked for, and what has changed since the last one."""

import os
import platform
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from simstudy.engine.execution.versions import find_package_versions, hash_engine_source, keep_known
from simstudy.engine.planning.requests import StudyCode
from simstudy.errors import InputError, examples
from simstudy.store import folder
from simstudy.study.code.live_fingerprint import users_modules
from simstudy.study.code.packages import find_requirements
from simstudy.study.code.signatures import signature_of
from simstudy.study.command_line import join_command
from simstudy.study.identity import digest
from simstudy.study.model import Study
from simstudy.version import VERSION

Manifest = dict[str, Any]
_ALWAYS_RECORDED = ("numpy", "scipy", "pandas", "pyarrow", "dask", "distributed", "hydra-core")
_SIGNS_OF_READERS = {
    "odf": rb"\bodf\b|\.ods\b",
    "openpyxl": rb"openpyxl|\.xls[xm]\b",
    "xlrd": rb"xlrd|\.xls\b",
    "rdata": rb"rdata|\.rd[as]\b",
}
_STREAM_KEYS = ("seed", "fixed_across", "common_random")


def find_study_versions(study: Study, code: StudyCode) -> dict[str, str]:
    """Return the versions of the packages that the study imports, which every worker must have."""
    live = study.sources.live
    imported = (code.fingerprints.packages - _find_unused_readers(study)).union(
        *(found.packages for found in code.fingerprints.live.values())
    )
    sent_with_run = {*study.sources.modules, *users_modules(live)}
    names = imported - {name.partition(".")[0] for name in sent_with_run}
    return find_package_versions(names) | study.sources.r.code.snapshot.versions


def _find_unused_readers(study: Study) -> set[str]:
    """A reader of weights reaches every format's package, but a worker needs only those in use."""
    names = " ".join(study.files).encode()
    text = b" ".join([names, *(module.text for module in study.sources.modules.values())]).lower()
    return {name for name, sign in _SIGNS_OF_READERS.items() if not re.search(sign, text)}


def describe_run(
    study: Study, code: StudyCode, previous: Manifest | None, packages: dict[str, str] | None = None
) -> Manifest:
    """Return the manifest of this run. It lacks `request` until that is saved."""
    packages = packages or find_study_versions(study, code)
    versions = _package_versions(code.fingerprints.packages) | keep_known(packages)
    earlier = list(previous.get("earlier_versions", [])) if previous else []
    if (
        previous
        and _changed_keys(previous["versions"], versions)
        and previous["versions"] not in earlier
    ):
        earlier.append(previous["versions"])
    relative = None
    with suppress(ValueError):  # on another drive
        relative = os.path.relpath(study.folder, study.out)
    source = study.source
    if os.path.isabs(source) and Path(source).is_relative_to(Path.cwd()):
        source = os.path.relpath(source)
    return {
        "name": study.name,
        "study": study.source,
        "folder": str(study.folder),
        "folder_from_out": relative,
        "overrides": list(study.overrides),
        "command": join_command(["simstudy", "run", source, *study.overrides]) if source else "",
        "config": study.config,
        "versions": versions,
        "earlier_versions": earlier,
        "computed_with": list(previous.get("computed_with", [])) if previous else [],
        "dgps": list(code.roles["the DGP"]),
        "code": code.describe(),
        "options": code.options(),
        "files": study.files,
        "stream_files": code.find_stream_files(),
        "resized_weights": list(study.resized_weights),
        "generations": code.generations.describe(),
        "random_designs": _list_random_designs(study),
    }


def _list_random_designs(study: Study) -> list[str]:
    """Return "dgp" and "weights" if they draw something once for all of a scenario's data."""
    dgps = {scenario.dgp.target for scenario in study.scenarios}
    generators = {scenario.weights.target for scenario in study.scenarios if scenario.weights}
    load, designs = study.sources.load, []
    with study.sources.active():
        if any("rng" in signature_of(load(target), "dgp").build_asks for target in dgps):
            designs.append("dgp")
        if any("rng" in signature_of(load(target), "weights").call_asks for target in generators):
            designs.append("weights")
    return designs


def find_row_packages(study: Study, code: StudyCode) -> tuple[dict[str, set[str]], dict[str, str]]:
    """Return the packages that each estimator's rows depend on, and the version of each."""
    imported = code.list_packages()
    not_packages = {*study.sources.modules, *users_modules(study.sources.live), "simstudy", ""}
    not_packages |= sys.stdlib_module_names | _find_unused_readers(study)
    names = set().union(*imported.values()) - not_packages
    r_versions = study.sources.r.code.snapshot.versions
    versions = keep_known(find_package_versions(names - set(r_versions)))
    needs = {name: find_requirements(name, _ALWAYS_RECORDED) for name in names & set(versions)}
    needs |= {name: {name: version} for name, version in r_versions.items()}
    for required in needs.values():
        versions = required | versions
    packages = {
        label: {"python", "numpy"}.union(*({name, *needs[name]} for name in own & set(needs)))
        for label, own in imported.items()
    }
    return packages, versions | {"python": platform.python_version()}


def note_computed_with(
    out: Path, manifest: Manifest, python: str, packages: dict[str, str]
) -> None:
    """Record that rows are being computed with this Python, these packages and this simstudy."""
    versions = {
        "python": python,
        "simstudy": VERSION,
        "simstudy source": digest(hash_engine_source())[:12],
        **keep_known(packages),
    }
    if versions not in manifest["computed_with"]:
        manifest["computed_with"].append(versions)
    save_computed_with(out, manifest)


def save_computed_with(out: Path, manifest: Manifest) -> None:
    """Add this run's records to the stored manifest, which another shard may have replaced."""
    stored = folder.previous_manifest(out) or manifest
    known = stored.get("computed_with", [])
    if new := [versions for versions in manifest["computed_with"] if versions not in known]:
        folder.write_manifest(out, stored | {"computed_with": [*known, *new]})


def _package_versions(packages: Iterable[str]) -> dict[str, str]:
    versions = {"python": platform.python_version(), "simstudy": VERSION}
    for name in (*_ALWAYS_RECORDED, *sorted(set(packages) - sys.stdlib_module_names - {""})):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = _read_version({"sklearn": "scikit-learn"}.get(name, name))
        if name not in versions and hasattr(sys.modules.get(name), "__version__"):
            versions[name] = str(sys.modules[name].__version__)
    return versions


def _read_version(name: str) -> str:
    """Return what `metadata.version` does, without parsing the long licences that follow it."""
    distribution = metadata.distribution(name)
    found = re.search(r"^Version: (\S+)$", distribution.read_text("METADATA") or "", re.MULTILINE)
    return found[1] if found else distribution.version


def _changed_keys(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """Return the keys that both mappings have, with different values."""
    return [name for name in now if name in before and before[name] != now[name]]


def check_same_study(out: Path, previous: Manifest | None, now: Manifest) -> None:
    """Refuse to replace the tables and report of a study that has nothing in common with this."""
    if previous is None:
        return
    shares_dgp = set(previous.get("dgps", ())) & set(now["dgps"])
    if "summarized" in previous or (previous["name"] != now["name"] and not shares_dgp):
        raise InputError(
            f"out: {out} holds the results of another study, {previous['name']}, and was left "
            "as it is. Name a new or empty folder with out=DIR."
        )


def code_changes(previous: Manifest, code: dict[str, dict[str, str]]) -> Iterator[str]:
    """Yield a sentence for each part of the study whose code was edited since `previous`."""
    for role in _changed_keys(previous["code"], code):
        before, now = previous["code"][role], code[role]
        if edited := _changed_keys(before, now):
            yield f"The code of {role} has changed: {examples(edited)}."
        # For the DGP and W, other definitions mean that the grid names other targets: no edit.
        elif role not in ("the DGP", "W"):
            yield f"The code of {role} has changed: {examples(sorted(set(before) ^ set(now)))}."


def reasons_to_recompute(previous: Manifest, now: Manifest) -> Iterator[str]:
    """Yield a sentence for each change that keeps stored rows from being used."""
    yield from code_changes(previous, now["code"])
    for role in _changed_keys(previous["options"], now["options"]):
        yield f"The target or options of {role} have changed."
    if "resized_weights" not in previous:
        for label in now["resized_weights"]:
            yield f"The W of estimator {label} did not have the true W's size and shape."
    stream_files = previous.get("stream_files") or previous["files"]
    for path in _changed_keys(previous["files"], now["files"]):
        hashed = now["stream_files"].get(path)
        if hashed is None or hashed != stream_files.get(path):
            yield f"The input file {path} has changed."
    for key in _STREAM_KEYS:
        if previous["config"].get(key) != now["config"].get(key):
            yield f"`{key}` has changed, and with it the random streams."


def describe_new_streams(previous: Manifest, now: Manifest) -> str | None:
    """Return a warning if the stored rows' streams were seeded by a file's line ends."""
    if "stream_files" in previous:
        return None
    stored = set(previous["files"].values())
    paths = [
        path
        for path, hashed in now["stream_files"].items()
        if hashed != now["files"][path] and now["files"][path] in stored
    ]
    if not paths:
        return None
    return (
        f"the stored rows' random streams depended on the line ends of {examples(paths)}. The "
        "streams are now those of the same text with LF ends, so the rows are recomputed from "
        "other random data, and the results will differ within their Monte Carlo error."
    )
