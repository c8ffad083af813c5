"""Fingerprint the code that each target reaches.

If a target reaches another package's plug-in, all of that package counts.
"""

import hashlib
import sys
from collections.abc import Iterable
from pathlib import Path

from simstudy.errors import InputError
from simstudy.study.code.live_fingerprint import LiveFingerprint, fingerprint_live
from simstudy.study.code.locations import is_installed
from simstudy.study.code.module_files import ModuleFile
from simstudy.study.code.plugin_code import is_stale
from simstudy.study.code.r_sources import is_r_target
from simstudy.study.code.reach import Found, Reach, find_packages, gather_modules, list_statements
from simstudy.study.code.snapshot import Sources
from simstudy.study.code.statements import parse_module
from simstudy.study.identity import digest


def _hash_module(name: str, module: ModuleFile) -> str:
    if module.path.suffix != ".py":
        return hashlib.blake2b(module.text, digest_size=8).hexdigest()
    return digest([statement.digest for statement in list_statements(name, module)])[:16]


class Fingerprints:
    """The definitions behind each of a study's targets.

    Attributes
    ----------
    definitions
        Target -> ``module.name -> hash``, for all that it reaches.
    reached
        Target -> the statements that it reaches.
    live
        Target -> what was found in it, for each target that has no file.
    library
        The modules of simstudy itself that were read.
    packages
        The top-level names of the other packages that the code uses.
    """

    def __init__(self, sources: Sources, targets: Iterable[str]) -> None:
        self._sources, self._reach, targets = sources, Reach(sources), list(targets)
        in_files = [target for target in targets if target not in sources.live]
        in_files = [target for target in in_files if not is_r_target(target)]
        gather_modules(sources, [*in_files, *sources.modules])
        self.library, self.packages = self._reach.library, self._reach.packages
        self.reached: dict[str, set[Found]] = {target: set() for target in targets}
        self.live: dict[str, LiveFingerprint] = {}
        self.definitions = {target: self._hash_definitions(target) for target in targets}

    def _hash_definitions(self, target: str) -> dict[str, str]:
        if is_r_target(target):
            return self._sources.r.hash_definitions(target)
        reach, package = self._reach, target.partition(".")[0]
        if target in self._sources.live:
            live = self.live[target] = fingerprint_live(self._sources.live[target])
            gather_modules(self._sources, filter(self._sources.plugin_modules, live.packages))
            reached = self.reached[target] = reach.follow_names(live.library)
            plugins = self._plugin_hashes(live.packages | find_packages(reached), is_live=True)
            return {target: live.hashed, **reach.hash_statements(reached), **plugins}
        if reach.find_module(package) is None:
            self.packages.add(package)
            return self._plugin_hashes({package}) or self._hash_installed(target)
        reached = self.reached[target] = reach.add_side_effects(reach.follow_names([target]))
        plugins = self._plugin_hashes({package} | find_packages(reached))
        return reach.hash_statements(reached) | plugins

    def _plugin_hashes(self, packages: set[str], is_live: bool = False) -> dict[str, str]:
        """Return ``module -> hash`` for all modules of those packages that are plug-ins."""
        hashes = {}
        for package in sorted(packages):
            modules = self._sources.plugin_modules(package)
            if not modules:
                continue
            self.packages.add(package)
            hashes[f"{package}.(list of modules)"] = digest(sorted(modules))[:16]
            runs_as_imported = is_live or package not in self._sources.modules
            for name, module in modules.items():
                hashes[name] = _hash_module(name, module)
                if is_installed(module.path):  # otherwise a live object's own code is hashed
                    self._check_imported(name, hashes[name], runs_as_imported)
        return hashes

    def _check_imported(self, name: str, hashed: str, runs_as_imported: bool) -> None:
        imported = self._sources.find_imported_from_disk(name)
        if imported is not None and is_stale(imported, hashed) and runs_as_imported:
            raise InputError(
                f"{name} has changed since Python imported it, so the old code would run in the "
                "name of the new. Restart Python, and run again."
            )

    def _hash_installed(self, target: str) -> dict[str, str]:
        """Of an installed package, take just the module that defines the target."""
        module = sys.modules.get(getattr(self._sources.load(target), "__module__", ""))
        path = Path(getattr(module, "__file__", None) or "")
        if path.suffix != ".py" or not path.is_file():
            return {}
        return {target: digest([s.digest for s in parse_module(path.read_bytes(), "")])}
