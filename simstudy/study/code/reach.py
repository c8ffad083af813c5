"""Find the top-level statements that a target reaches, by following names through their syntax.

It looks in the user's modules and simstudy's own. Where it cannot tell what is reached, it takes
in more. What it finds is hashed into stored rows, so finding anything else would recompute them:
add new rules to `wider_reach`.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

from simstudy.study.code.module_files import ModuleFile, module_in
from simstudy.study.code.snapshot import Sources
from simstudy.study.code.statements import Reference, Statement, parse_module
from simstudy.study.identity import digest

_ROOT = Path(__file__).resolve().parents[3]
_INERT = ("simstudy", "simstudy.contract", "simstudy.errors", "simstudy.lazy")
LOOKS_UP_NAMES = {"globals", "vars", "eval", "exec", "modules", "__dict__", "__globals__"}
IMPORTS_BY_NAME = {"import_module", "__import__", "run_path", "spec_from_file_location"}
Found = tuple[str, Statement]


def list_statements(name: str, module: ModuleFile) -> list[Statement]:
    return parse_module(module.text, name if module.is_package else name.rpartition(".")[0])


def _siblings(name: str, module: ModuleFile) -> list[str]:
    package = name if module.is_package else name.rpartition(".")[0]
    stems = sorted(p.stem for p in module.path.parent.glob("*.py") if p.stem != "__init__")
    return [f"{package}.{stem}".lstrip(".") for stem in stems]


def mentions(statement: Statement, names: set[str]) -> bool:
    # Only a bare `eval` or `vars` is Python's: `model.eval()` is not.
    as_bare_name, as_attribute = names - {"modules"}, names - {"eval", "exec", "vars"}
    return any(
        use[0] in as_bare_name or not as_attribute.isdisjoint(use[1:]) for use in statement.uses
    )


def find_packages(reached: set[Found]) -> set[str]:
    """The top-level packages that these statements belong to, or import."""
    packages = set()
    for name, statement in reached:
        packages.add(name.partition(".")[0])
        packages.update(path[0] for paths in statement.imports.values() for path in paths)
    return packages


def gather_modules(sources: Sources, names: Iterable[str]) -> set[str]:
    """Read these modules into the snapshot, with every user's module that they may import.

    Return all the names that were met, also those that are no module of the user's.
    """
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
            for statement in list_statements(name, module):
                pending += [".".join(p) for paths in statement.imports.values() for p in paths]
                if mentions(statement, IMPORTS_BY_NAME):
                    pending += _siblings(name, module)
    return seen


class Reach:
    """Follows names from statement to statement.

    Attributes
    ----------
    library
        The modules of simstudy itself that were read.
    packages
        The top-level names of the other packages that were met.
    """

    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self.library: dict[str, ModuleFile | None] = {}
        self.packages: set[str] = set()
        self._effects: dict[Statement, set[Found]] = {}
        self._uses: dict[Found, set[Found]] = {}
        self._absent: set[str] = set()
        self._binders: dict[tuple[str, str], list[Statement]] = {}

    def find_module(self, name: str) -> ModuleFile | None:
        if name.partition(".")[0] != "simstudy":
            if name not in self._absent and self._sources.find(name) is None:
                self._absent.add(name)
            return self._sources.modules.get(name)
        if name not in self.library:
            *parents, last = name.split(".")
            self.library[name] = module_in(_ROOT.joinpath(*parents), last)
        return self.library[name]

    def _statements_in(self, name: str) -> list[Statement]:
        module = self.find_module(name)
        return [] if module is None or name in _INERT else list_statements(name, module)

    def follow_names(self, dotted_names: Iterable[str]) -> set[Found]:
        """Return the definitions of these names, and all that those use."""
        return self._closure(self._absolute(tuple(name.split("."))) for name in dotted_names)

    def add_side_effects(self, reached: set[Found]) -> set[Found]:
        """Return `reached` and the top-level code that may change it, with all that this uses."""
        while more := set(self._side_effects(reached)) - reached:
            reached = reached | self._closure([more])
        return reached

    def hash_statements(self, reached: set[Found]) -> dict[str, str]:
        """Return ``module.name -> hash`` for these statements."""
        grouped: dict[str, list[str]] = {}
        for name in sorted({name for name, _ in reached}):
            if self._sources.plugin_modules(name.partition(".")[0]):
                continue  # it is hashed whole
            own = [s for s in self._statements_in(name) if (name, s) in reached]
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
                if found not in self._uses:
                    self._uses[found] = set(self._used_by(*found))
                pending.extend(self._uses[found])
        return reached

    def _used_by(self, name: str, statement: Statement) -> Iterator[Found]:
        for use in statement.uses:
            yield from self._resolve(name, statement, use)
        if mentions(statement, LOOKS_UP_NAMES | IMPORTS_BY_NAME):
            yield from self._whole(name, set())
        if mentions(statement, IMPORTS_BY_NAME) and (module := self.find_module(name)):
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
        for statement in self._list_binders(name, use[0]):
            if use[0] in statement.binds:
                yield name, statement
                for path in statement.imports.get(use[0], ()):
                    yield from self._absolute((*path, *use[1:]), seen)
            for path in statement.imports.get("*", ()):
                yield name, statement
                if self.find_module(path[0]):
                    yield from self._global(".".join(path), use, seen)

    def _list_binders(self, module: str, name: str) -> list[Statement]:
        """The statements of a module that bind a name, or that may do so by importing `*`."""
        if (module, name) not in self._binders:
            self._binders[module, name] = [
                s for s in self._statements_in(module) if name in s.binds or "*" in s.imports
            ]
        return self._binders[module, name]

    def _absolute(self, path: Reference, seen: set | None = None) -> Iterator[Found]:
        name, seen = path[0], seen or set()
        if self.find_module(name) is None:
            self.packages.add(name)
            return
        for depth in range(1, len(path)):
            bound = list(self._global(name, path[depth:], seen))
            yield from bound
            if self.find_module(f"{name}.{path[depth]}") is None:
                if not bound:  # a module-level __getattr__, or the like
                    yield from self._whole(name, seen)
                return
            name = f"{name}.{path[depth]}"
        yield from self._whole(name, seen)

    def _whole(self, name: str, seen: set) -> Iterator[Found]:
        if (name, None) in seen:
            return
        for statement in self._statements_in(name):
            yield name, statement
            for path in (path for paths in statement.imports.values() for path in paths):
                yield from self._absolute(path, seen | {(name, None)})

    def _side_effects(self, reached: set[Found]) -> Iterator[Found]:
        """The top-level statements that, when imported, may change what has been reached."""
        own = {name for name, _ in reached}
        definitions = {found for found in reached if found[1].uses or not found[1].imports}
        for name in own | set(self._sources.modules):
            for statement in self._statements_in(name):
                if statement.is_action and name in own:
                    touched = self._touched(name, statement)
                    if not touched or any(not s.uses and s.imports for _, s in touched):
                        yield name, statement  # it acts on a library, as np.seterr does
                if any(use[-2:] == ("tidy", "register") for use in statement.changes):
                    yield name, statement  # a reader of fits, which no estimator names
                if (statement.changes or statement.passes) and (
                    self._touched(name, statement) & definitions
                ):
                    yield name, statement

    def _touched(self, name: str, statement: Statement) -> set[Found]:
        if statement not in self._effects:
            changed = {f for use in statement.changes for f in self._resolve(name, statement, use)}
            passed = (self._resolve(name, statement, use) for use in statement.passes)
            self._effects[statement] = changed | {
                (module, other)
                for module, other in self._closure([changed, *passed])
                if not other.is_fixed
                or any(other.binds & s.declares_global for s in self._statements_in(module))
            }
        return self._effects[statement]
