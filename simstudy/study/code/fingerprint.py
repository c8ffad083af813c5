"""Fingerprint the source that a target reaches.

The analysis is static and follows names from statement to statement, through the user's modules
and simstudy's own. Where it cannot tell what is reached, it takes in more. If it reaches
another package's plug-in, it takes in all of that package.
"""

import hashlib
import sys
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

from simstudy.errors import InputError
from simstudy.study.code.live_fingerprint import fingerprint_live
from simstudy.study.code.plugin_code import is_stale
from simstudy.study.code.snapshot import ModuleFile, Sources, is_installed, module_in
from simstudy.study.code.statements import Reference, Statement, statements_of
from simstudy.study.identity import digest

_ROOT = Path(__file__).resolve().parents[3]
_INERT = ("simstudy", "simstudy.contract", "simstudy.errors", "simstudy.lazy")
_LOOKS_UP_NAMES = {"globals", "vars", "eval", "exec", "modules", "__dict__", "__globals__"}
_IMPORTS_BY_NAME = {"import_module", "__import__", "run_path", "spec_from_file_location"}
Found = tuple[str, Statement]


@lru_cache(maxsize=512)
def _parsed(text: bytes, package: str) -> list[Statement]:
    try:
        return statements_of(text, package)
    except (SyntaxError, ValueError):  # reported by whoever imports it
        return []


def _statements(name: str, module: ModuleFile) -> list[Statement]:
    return _parsed(module.text, name if module.is_package else name.rpartition(".")[0])


def _siblings(name: str, module: ModuleFile) -> list[str]:
    package = name if module.is_package else name.rpartition(".")[0]
    stems = sorted(p.stem for p in module.path.parent.glob("*.py") if p.stem != "__init__")
    return [f"{package}.{stem}".lstrip(".") for stem in stems]


def _mentions(statement: Statement, names: set[str]) -> bool:
    # Only a bare `eval` or `vars` is Python's: `model.eval()` is not.
    return any(
        use[0] in names - {"modules"} or (set(use[1:]) & names) - {"eval", "exec", "vars"}
        for use in statement.uses
    )


def _hash_module(name: str, module: ModuleFile) -> str:
    if module.path.suffix != ".py":
        return hashlib.blake2b(module.text, digest_size=8).hexdigest()
    return digest([statement.digest for statement in _statements(name, module)])[:16]


def _packages_of(reached: set[Found]) -> set[str]:
    """The top-level packages that these statements belong to, or import."""
    packages = set()
    for name, statement in reached:
        packages.add(name.partition(".")[0])
        packages.update(path[0] for paths in statement.imports.values() for path in paths)
    return packages


def gather_modules(sources: Sources, names: Iterable[str]) -> None:
    """Read these modules into the snapshot, with every user's module that they may import."""
    pending, seen = list(names), set()
    while pending:
        name = pending.pop()
        if name in seen:
            continue
        seen.add(name)
        package = name.partition(".")[0]
        plugin_modules = sources.plugin_modules(package)
        if name == package:
            pending.extend(plugin_modules)
        else:
            pending.append(name.rpartition(".")[0])
        if module := sources.find(name):
            for statement in _statements(name, module):
                pending += [".".join(p) for paths in statement.imports.values() for p in paths]
                if _mentions(statement, _IMPORTS_BY_NAME):
                    pending += _siblings(name, module)


class Fingerprints:
    """The definitions behind each of a study's targets.

    Attributes
    ----------
    library
        The modules of simstudy itself that were read.
    packages
        The top-level names of the other packages that the code uses.
    """

    def __init__(self, sources: Sources, targets: Iterable[str]) -> None:
        self._sources, targets = sources, list(targets)
        in_files = [target for target in targets if target not in sources.live]
        gather_modules(sources, [*in_files, *sources.modules])
        self.library: dict[str, ModuleFile | None] = {}
        self.packages: set[str] = set()
        self._effects: dict[Statement, set[Found]] = {}
        self.definitions = {target: self._definitions(target) for target in targets}

    def _module(self, name: str) -> ModuleFile | None:
        if name.partition(".")[0] != "simstudy":
            return self._sources.find(name)
        if name not in self.library:
            *parents, last = name.split(".")
            self.library[name] = module_in(_ROOT.joinpath(*parents), last)
        return self.library[name]

    def _all(self, name: str) -> list[Statement]:
        module = self._module(name)
        return [] if module is None or name in _INERT else _statements(name, module)

    def _definitions(self, target: str) -> dict[str, str]:
        """Return ``module.name -> hash`` for all that the target reaches."""
        if target in self._sources.live:
            live = fingerprint_live(self._sources.live[target])
            gather_modules(self._sources, filter(self._sources.plugin_modules, live.packages))
            reached = self._closure(self._absolute(tuple(name.split("."))) for name in live.library)
            plugins = self._plugin_hashes(live.packages | _packages_of(reached), is_live=True)
            return {target: live.hashed, **self._hashes(reached), **plugins}
        path = tuple(target.split("."))
        if self._module(path[0]) is None:
            self.packages.add(path[0])
            return self._plugin_hashes({path[0]}) or self._installed(target)
        reached = self._closure([self._absolute(path)])
        while more := set(self._side_effects(reached)) - reached:
            reached |= self._closure([more])
        return self._hashes(reached) | self._plugin_hashes({path[0]} | _packages_of(reached))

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

    def _installed(self, target: str) -> dict[str, str]:
        """Of an installed package, take just the module that defines the target."""
        module = sys.modules.get(getattr(self._sources.load(target), "__module__", ""))
        path = Path(getattr(module, "__file__", None) or "")
        if path.suffix != ".py" or not path.is_file():
            return {}
        return {target: digest([s.digest for s in _parsed(path.read_bytes(), "")])}

    def _hashes(self, reached: set[Found]) -> dict[str, str]:
        grouped: dict[str, list[str]] = {}
        for name in sorted({name for name, _ in reached}):
            if self._sources.plugin_modules(name.partition(".")[0]):
                continue  # it is hashed whole
            own = [s for s in self._all(name) if (name, s) in reached]
            bound = [label for s in own for label in s.binds]
            order_matters = len(set(bound)) < len(bound) or any(s.is_action for s in own)
            for statement in own:
                label = ", ".join(sorted(statement.binds)) or "(top-level code)"
                grouped.setdefault(f"{name}.{label}", []).append(statement.digest)
            if order_matters:
                grouped[f"{name}.(order)"] = [
                    ",".join(sorted(s.binds)) for s in own if not hasattr(s.node, "name")
                ]
        return {label: digest(parts)[:16] for label, parts in grouped.items()}

    def _closure(self, starts: Iterable[Iterable[Found]]) -> set[Found]:
        reached: set[Found] = set()
        pending = [found for start in starts for found in start]
        while pending:
            if (found := pending.pop()) not in reached:
                reached.add(found)
                pending.extend(self._used_by(*found))
        return reached

    def _used_by(self, name: str, statement: Statement) -> Iterator[Found]:
        for use in statement.uses:
            yield from self._resolve(name, statement, use)
        if _mentions(statement, _LOOKS_UP_NAMES | _IMPORTS_BY_NAME):
            yield from self._whole(name, set())
        if _mentions(statement, _IMPORTS_BY_NAME) and (module := self._module(name)):
            for sibling in _siblings(name, module):
                yield from self._whole(sibling, set())

    def _resolve(self, name: str, statement: Statement, use: Reference) -> Iterator[Found]:
        for path in statement.imports.get(use[0], ()):
            yield from self._absolute((*path, *use[1:]))
        yield from self._global(name, use, set())

    def _global(self, name: str, use: Reference, seen: set) -> Iterator[Found]:
        """The statements that bind a module's global name, followed through imports."""
        if (name, use[0]) in seen:
            return
        seen = seen | {(name, use[0])}
        for statement in self._all(name):
            if use[0] in statement.binds:
                yield name, statement
                for path in statement.imports.get(use[0], ()):
                    yield from self._absolute((*path, *use[1:]), seen)
            for path in statement.imports.get("*", ()):
                yield name, statement
                if self._module(path[0]):
                    yield from self._global(".".join(path), use, seen)

    def _absolute(self, path: Reference, seen: set | None = None) -> Iterator[Found]:
        name, seen = path[0], seen or set()
        if self._module(name) is None:
            self.packages.add(name)
            return
        for depth in range(1, len(path)):
            bound = list(self._global(name, path[depth:], seen))
            yield from bound
            if self._module(f"{name}.{path[depth]}") is None:
                if not bound:  # a module-level __getattr__, or the like
                    yield from self._whole(name, seen)
                return
            name = f"{name}.{path[depth]}"
        yield from self._whole(name, seen)

    def _whole(self, name: str, seen: set) -> Iterator[Found]:
        if (name, None) in seen:
            return
        for statement in self._all(name):
            yield name, statement
            for path in (path for paths in statement.imports.values() for path in paths):
                yield from self._absolute(path, seen | {(name, None)})

    def _side_effects(self, reached: set[Found]) -> Iterator[Found]:
        """The top-level statements that, when imported, may change what has been reached."""
        own = {name for name, _ in reached}
        for name in own | set(self._sources.modules):
            for statement in self._all(name):
                if statement.is_action and name in own:
                    touched = self._touched(name, statement)
                    if not touched or any(not s.uses and s.imports for _, s in touched):
                        yield name, statement  # it acts on a library, as np.seterr does
                if (statement.changes or statement.passes) and (
                    self._touched(name, statement) & reached
                ) - {found for found in reached if found[1].imports and not found[1].uses}:
                    yield name, statement

    def _touched(self, name: str, statement: Statement) -> set[Found]:
        if statement not in self._effects:
            changed = {f for use in statement.changes for f in self._resolve(name, statement, use)}
            passed = (self._resolve(name, statement, use) for use in statement.passes)
            self._effects[statement] = changed | {
                (module, other)
                for module, other in self._closure([changed, *passed])
                if not other.is_fixed
                or any(other.binds & s.declares_global for s in self._all(module))
            }
        return self._effects[statement]
