"""Work out which parts of a study depend on what was seen to be loaded."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from simstudy.study.code.callers import Keeper
from simstudy.study.code.contents import hash_syntax
from simstudy.study.code.fingerprint import Fingerprints
from simstudy.study.code.live_details import find_live_details
from simstudy.study.code.locations import name_from
from simstudy.study.code.module_files import ModuleFile
from simstudy.study.code.r_sources import is_r_target
from simstudy.study.code.reach import find_packages, gather_modules, mentions
from simstudy.study.code.sightings import (
    FILE,
    IMPORTED,
    MODULE,
    NAMED_FILE,
    OUTPUTS,
    PACKAGE,
    Sighting,
)
from simstudy.study.code.snapshot import Sources
from simstudy.study.code.wider_reach import WiderReach
from simstudy.study.identity import digest

CODE = "code"
"""The kind of input that the wider rules find by reading code."""


@dataclass(eq=False)
class TargetCode:
    """What is known of a target's code before it runs.

    Attributes
    ----------
    further
        Name -> hash, for the code that it depends on but that its fingerprint leaves out.
    names, lines
        The user's definitions that it reaches, as (module, name) and (module, first, last line).
    imports
        The dotted names that it imports.
    whole_modules
        The modules of which it may use anything.
    """

    further: dict[str, str] = field(default_factory=dict)
    names: set[tuple[str, str]] = field(default_factory=set)
    lines: set[tuple[str, int, int]] = field(default_factory=set)
    imports: set[str] = field(default_factory=set)
    whole_modules: set[str] = field(default_factory=set)
    packages: set[str] = field(default_factory=set)
    imports_anything: bool = False

    def reaches(self, keeper: Keeper) -> bool:
        module, place = keeper
        if isinstance(place, str):
            return (module, place) in self.names
        return any(name == module and first <= place <= last for name, first, last in self.lines)


def read_target_code(sources: Sources, fingerprints: Fingerprints) -> dict[str, TargetCode]:
    """Return what is known of each target. The sources must be active."""
    wider, found = WiderReach(sources), {}
    for target, reached in fingerprints.reached.items():
        code = found[target] = TargetCode(packages=find_packages(reached))
        if is_r_target(target):
            code.packages |= sources.r.code.packages[target]
            continue
        if target in fingerprints.live:
            details = find_live_details(sources.live[target])
            code.further = {target: details.hashed, **details.imported_values}
            code.names, code.whole_modules = details.names, details.imports
            code.packages |= fingerprints.live[target].packages
            code.imports_anything = details.imports_anything
            continue
        code.packages.add(target.partition(".")[0])
        if not (widened := wider.widen(target)):
            continue
        code.further = wider.hash_additions(reached, widened)
        code.further[f"what {target} reaches"] = digest(sorted(code.further))[:16]
        code.packages |= find_packages(widened)
        for module, statement in wider.find_in_use(target, widened):
            node = statement.node
            code.names.update((module, name) for name in statement.binds)
            code.lines.add((module, node.lineno, node.end_lineno or node.lineno))
            for path in (path for paths in statement.imports.values() for path in paths):
                code.imports.update(".".join(path[: n + 1]) for n in range(len(path)))
            code.imports_anything |= mentions(statement, {"__import__"})
    return found


@dataclass(eq=False)
class Part:
    """The components of a study that share a `part_id`, and so are taken to load the same.

    Attributes
    ----------
    key
        A hash of the `part_id` and the code's fingerprint, under which its inputs are recorded.
    roles
        Such as "the DGP" or "estimator ols", as keys.
    files, folders
        What its options name, as in a Component.
    generation
        Which of the key's sets of recorded inputs is in force.
    modules
        The dotted names that it was seen to import, with all that those modules may import.
    """

    key: str
    code: list[TargetCode]
    files: dict[str, str]
    folders: tuple[str, ...]
    roles: dict[str, None] = field(default_factory=dict)
    generation: int = 0
    modules: set[str] = field(default_factory=set)
    packages: set[str] = field(default_factory=set)

    def reaches_any(self, keepers: Iterable[Keeper]) -> bool:
        return any(
            keeper[0] in self.modules or any(code.reaches(keeper) for code in self.code)
            for keeper in keepers
        )

    def may_import(self, module: str) -> bool:
        return module in self.modules or any(
            code.imports_anything or module in code.imports for code in self.code
        )


Input = tuple[Part, str, str, str]
"""A part, and the kind, name and state of something that it depends on."""


class Dependencies:
    """Turns sightings into the inputs of each part.

    What one part loads, another may use unseen: a module is imported once, and a file may be
    cached. So a sighting also counts for each part that imports that module, or that reaches one
    of the sighting's keepers.
    """

    def __init__(self, sources: Sources, parts: dict[str, Part]) -> None:
        self._parts, self._folder = parts, str(sources.folder)
        self._in_snapshot = set(sources.modules)
        self._modules = Sources(sources.folder, sources.modules)  # only to look modules up in
        self._states: dict[str, str] = {}  # of modules, as they were imported
        self._with_keepers: list[Sighting] = []

    def list_inputs_of_code(self) -> Iterator[Input]:
        """Yield the inputs that are known without running anything."""
        for part in self._parts.values():
            for code in part.code:
                yield from ((part, CODE, name, hashed) for name, hashed in code.further.items())
                names = self._in_snapshot if code.imports_anything else set()
                yield from self._add_modules(part, code.whole_modules | names)

    def attribute(self, sighting: Sighting) -> Iterator[Input]:
        """Yield the inputs that follow from a sighting. Some may be known already."""
        owner = self._parts.get(sighting.part)
        if sighting.kind in OUTPUTS:
            for part in [owner] if owner else self._parts.values():
                yield part, sighting.kind, sighting.name, ""
            return
        if sighting.kind == IMPORTED and sighting.module in self._in_snapshot:
            return
        if sighting.kind in (MODULE, IMPORTED):
            sighting = self._register_module(sighting)
        if sighting.keepers:
            self._with_keepers.append(sighting)
        is_late = sighting.kind == MODULE and sighting.module not in self._in_snapshot
        for part in self._parts.values() if sighting.keepers or is_late else filter(None, [owner]):
            uses_module = is_late and part.may_import(sighting.module)
            if part is owner or uses_module or part.reaches_any(sighting.keepers):
                yield from self._give(part, sighting)

    def _give(self, part: Part, sighting: Sighting) -> Iterator[Input]:
        if sighting.kind == NAMED_FILE:
            if not part.files:  # Otherwise each scenario would count the files of all others.
                yield part, FILE, sighting.name, sighting.state
        elif sighting.kind == PACKAGE:
            yield part, PACKAGE, sighting.name, ""
        else:
            if sighting.name:
                yield part, sighting.kind, sighting.name, sighting.state
            if sighting.kind == MODULE:
                yield from self._add_modules(part, {sighting.module}, is_loaded=True)

    def _register_module(self, sighting: Sighting) -> Sighting:
        """Keep the module's text, to see what it imports. A file run by path is named by that."""
        name = sighting.module or sighting.name.replace(".", "_")
        if sighting.name:
            self._states.setdefault(name, sighting.state)
            path = Path(os.path.normpath(os.path.join(self._folder, sighting.name)))
            if name not in self._modules.modules and path.is_file():
                module = ModuleFile(path, path.read_bytes(), path.name == "__init__.py")
                self._modules.modules[name] = module
        return sighting._replace(kind=MODULE, module=name)

    def _add_modules(self, part: Part, names: set[str], is_loaded: bool = False) -> Iterator[Input]:
        """Count whole modules for a part, with what they import and what they have loaded."""
        if not names or (names <= part.modules and not is_loaded):
            return
        gathered = gather_modules(self._modules, names)
        is_larger = not gathered <= part.modules
        part.modules |= gathered
        for name in sorted(gathered):
            if (module := self._modules.modules.get(name)) and module.path.is_file():
                state = self._states.get(name) or hash_syntax(module.text)
                yield part, MODULE, name_from(self._folder, str(module.path)), state
            elif name.isidentifier() and not module:
                yield part, PACKAGE, name, ""
        if is_larger:
            for earlier in list(self._with_keepers):
                if part.reaches_any(earlier.keepers):
                    yield from self._give(part, earlier)
