"""Remember which rows date from other package versions, and warn before new ones join them."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.engine.progress import Progress
from simstudy.errors import examples
from simstudy.store.selection import Selection
from simstudy.store.stand_ins import read_latest, write_replaceable

UPGRADES = "upgrades.json"


class Upgrades:
    """Each change of versions that a folder has seen, with the fingerprints stored before it.

    Parameters
    ----------
    versions
        The versions as the last run found them, and as this one does.
    packages
        Each estimator's label -> the packages that its rows depend on.
    computed_with
        The manifest's list of the versions that have computed rows.

    Attributes
    ----------
    is_new
        Whether this run is the first to find the present versions.
    """

    def __init__(
        self,
        selection: Selection,
        versions: tuple[dict[str, str], dict[str, str]],
        packages: dict[str, set[str]],
        computed_with: list[dict[str, str]],
    ) -> None:
        before, self._now = versions
        self._path, self._selection, self._packages = selection.out / UPGRADES, selection, packages
        self._has_warned = False
        self._upgrades = _read_upgrades(self._path)
        earlier = {
            name: version
            for name, version in before.items()
            if self._differs(name, version) and not self._is_undone(name, version, computed_with)
        }
        fingerprints = selection.ledger.entries["fingerprint"]
        self.is_new = bool(earlier) and len(fingerprints) > 0
        if self.is_new:
            stored = np.unique(fingerprints).tolist()
            self._upgrades.append({"versions": earlier, "fingerprints": stored})

    def _differs(self, name: str, version: str) -> bool:
        now = self._now.get(name, version)
        if name == "python":
            return now.split(".")[:2] != version.split(".")[:2]
        return now != version

    def _is_undone(self, name: str, version: str, computed_with: list[dict[str, str]]) -> bool:
        """Whether a package is back at its old version, and the other has computed nothing."""
        is_back = any(u["versions"].get(name) == self._now[name] for u in self._upgrades)
        used = {versions[name] for versions in computed_with if name in versions}
        return is_back and bool(used) and version not in used

    def save(self) -> None:
        if self.is_new:
            write_replaceable(self._path, json.dumps(self._upgrades))

    def warn_once(self, progress: Progress) -> None:
        """Warn if rows in use date from other versions of packages that they need."""
        entries, changes, labels = self._selection.entries, dict[str, None](), set[str]()
        for upgrade in self._upgrades:
            is_old = entries["fingerprint"].isin(upgrade["fingerprints"])
            for label in entries["estimator"][is_old].unique():
                for name, version in upgrade["versions"].items():
                    if name in self._packages[label] and self._differs(name, version):
                        changes[f"{name} {version} -> {self._now[name]}"] = None
                        labels.add(label)
        if not labels or self._has_warned:
            return
        self._has_warned = True
        progress.warn(
            f"package versions have changed since rows of {examples(sorted(labels))} were stored "
            f"({', '.join(changes)}). Those rows are kept, and any new ones will mix with them. "
            "Add --force or --rerun LABEL to recompute them."
        )


def _read_upgrades(path: Path) -> list[dict[str, Any]]:
    try:
        return list(json.loads(read_latest(path) or b""))
    except (ValueError, TypeError):
        return []
