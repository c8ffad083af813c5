"""Find the user's code that a target depends on without naming it, as a registered subclass.

These rules stand apart from `reach` because their findings are not hashed into the rows. They are
recorded beside them, as observed files are. So a new rule here leaves stored rows in use.
"""

import ast
import hashlib
from collections.abc import Iterator
from functools import cached_property, lru_cache

from simstudy.study.code.module_files import ModuleFile
from simstudy.study.code.reach import LOOKS_UP_NAMES, Found, Reach, mentions
from simstudy.study.code.statements import Reference, Statement, read_reference
from simstudy.study.identity import digest

_SEES_SUBCLASSES = {"__init_subclass__", "__subclasses__"}
_READS_SOURCE = {"__doc__", "getdoc", "getsource", "__annotations__", "get_type_hints"}
_HARMLESS_TO_RESULTS = {"sys", "logging", "warnings", "matplotlib", "seaborn", "simstudy"}


class WiderReach(Reach):
    """Follows names through the user's modules alone, by more rules than `Reach`."""

    def find_module(self, name: str) -> ModuleFile | None:
        return self._sources.modules.get(name)

    def widen(self, target: str) -> set[Found]:
        """Return the user's statements that a target reaches by these rules."""
        return self.add_side_effects(self.follow_names([target]))

    def find_in_use(self, target: str, widened: set[Found]) -> set[Found]:
        """Return `widened` less the assignments that are there only for possible side effects.

        `B = load(HERE / "b")` might change `HERE`, but only code that names B gets its content.
        """
        others = (found for found in widened if not isinstance(found[1].node, ast.Assign))
        actions = (found for found in widened if found[1].is_action)
        return self.follow_names([target]) | self._closure([others, actions])

    def hash_additions(self, reached: set[Found], widened: set[Found]) -> dict[str, str]:
        """Return ``module.name -> hash`` for what `widen` has found besides `reached`."""
        hashes = self.hash_statements(widened - reached)
        if any(_find_words(statement) & _READS_SOURCE for _, statement in widened):
            for name in {name for name, _ in widened}:
                text = self._sources.modules[name].text.replace(b"\r\n", b"\n")
                hashes[f"the text of {name}"] = digest(hashlib.sha256(text).hexdigest())[:16]
        return hashes

    def _whole(self, name: str, seen: set) -> Iterator[Found]:
        """A package that is used as a whole has its submodules as attributes."""
        yield from super()._whole(name, seen)
        for inner in list(self._sources.modules):
            if inner.rpartition(".")[0] == name and (inner, None) not in seen:
                yield from self._whole(inner, seen | {(name, None)})

    def _used_by(self, name: str, statement: Statement) -> Iterator[Found]:
        """Modules that are imported by a computed name are left to be observed."""
        yield from self._resolve_all(name, statement, statement.uses)
        if mentions(statement, LOOKS_UP_NAMES):
            yield from self._whole(name, set())
            for node in ast.walk(statement.node):  # as in sys.modules["helpers"]
                if isinstance(node, ast.Constant) and node.value in self._sources.modules:
                    yield from self._whole(str(node.value), set())

    def _side_effects(self, reached: set[Found]) -> Iterator[Found]:
        yield from super()._side_effects(reached)
        definitions = {found for found in reached if not _is_import(found[1])}
        sees_subclasses = any(_find_words(s) & _SEES_SUBCLASSES for _, s in definitions)
        for found, bases in self._bases.items():
            known = bases & definitions
            if known and (sees_subclasses or any(_has_own_metaclass(s) for _, s in known)):
                yield found
        yield from (found for found, owners in self._assigned_into.items() if owners & definitions)
        own = {name for name, _ in reached}
        for name in self._find_imported(own):
            for statement in self._statements_in(name):
                if statement.is_action and (
                    (name in own and mentions(statement, LOOKS_UP_NAMES))
                    or self._acts_on_library(name, statement)
                ):
                    yield name, statement

    def _list_all(self) -> list[Found]:
        return [
            (name, s) for name in list(self._sources.modules) for s in self._statements_in(name)
        ]

    @cached_property
    def _bases(self) -> dict[Found, set[Found]]:
        return {found: bases for found in self._list_all() if (bases := self._find_bases(*found))}

    @cached_property
    def _assigned_into(self) -> dict[Found, set[Found]]:
        pairs = ((found, self._find_assigned_into(*found)) for found in self._list_all())
        return {found: owners for found, owners in pairs if owners}

    def _find_imported(self, modules: set[str]) -> set[str]:
        """Return these modules, their packages, and all that importing them imports."""
        found, pending = set(), list(modules)
        while pending:
            if (name := pending.pop()) and name not in found:
                found.add(name)
                pending.append(name.rpartition(".")[0])
                for statement in filter(_is_import, self._statements_in(name)):
                    pending += [".".join(p) for paths in statement.imports.values() for p in paths]
        return found

    def _resolve_all(self, name: str, statement: Statement, uses: set[Reference]) -> set[Found]:
        return {found for use in uses for found in self._resolve(name, statement, use)}

    def _find_bases(self, name: str, statement: Statement) -> set[Found]:
        """Return the user's classes that a class inherits from, at any remove."""
        found, pending = set[Found](), [(name, statement)]
        while pending:
            module, heir = pending.pop()
            if isinstance(heir.node, ast.ClassDef):
                bases = (b.value if isinstance(b, ast.Subscript) else b for b in heir.node.bases)
                uses = set(filter(None, map(read_reference, bases)))
                new = self._resolve_all(module, heir, uses) - found
                found |= new
                pending += new
        return found

    def _acts_on_library(self, name: str, statement: Statement) -> bool:
        """Whether it changes a library that may bear on results, as `np.seterr` does."""
        packages = {
            path[0]
            for _, other in self._resolve_all(name, statement, statement.changes)
            if _is_import(other)
            for paths in other.imports.values()
            for path in paths
        }
        return any(not self.find_module(package) for package in packages - _HARMLESS_TO_RESULTS)

    def _find_assigned_into(self, name: str, statement: Statement) -> set[Found]:
        """Return the definitions whose attributes a top-level statement may set."""
        if not (statement.changes or statement.passes):
            return set()
        changed = self._resolve_all(name, statement, statement.changes)
        assigned: set[Found] = set()
        if not hasattr(statement.node, "name") and _find_attribute_owners(statement):
            for module, alias in changed:  # as after `Alias = Model`, or `for cls in (A, B)`
                if not alias.is_fixed:
                    assigned |= self._resolve_all(module, alias, alias.uses - alias.passes)
        passed = self._resolve_all(name, statement, statement.passes)
        sets_attributes = mentions(statement, {"setattr"})
        for module, called in passed:
            if isinstance(called.node, ast.FunctionDef):
                owners = _find_attribute_owners(called)
                is_global = {o for o in owners if any(use[0] == o[0] for use in called.uses)}
                assigned |= self._resolve_all(module, called, is_global)
                if owners - is_global or mentions(called, {"setattr"}):
                    sets_attributes = True
        return assigned | passed if sets_attributes and statement.is_action else assigned


def _is_import(statement: Statement) -> bool:
    return isinstance(statement.node, ast.Import | ast.ImportFrom)


def _has_own_metaclass(statement: Statement) -> bool:
    return any(
        keyword.arg == "metaclass" and "ABCMeta" not in ast.unparse(keyword.value)
        for keyword in getattr(statement.node, "keywords", ())
    )


@lru_cache(maxsize=4096)
def _find_words(statement: Statement) -> set[str]:
    """Return the names of the variables, attributes and functions in a statement."""
    return {
        getattr(node, field)
        for node in ast.walk(statement.node)
        for field in ("id", "attr", "name")
        if isinstance(getattr(node, field, None), str)
    }


def _find_attribute_owners(statement: Statement) -> set[Reference]:
    """Return `a.b` for each assignment like `a.b.c = 1` in a statement."""
    return {
        owner
        for node in ast.walk(statement.node)
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if (owner := read_reference(node.value))
    }
