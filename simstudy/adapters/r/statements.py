"""What R reports of a loaded file, and which of its statements a function reaches."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from simstudy.adapters.r.from_r import read_scalar
from simstudy.adapters.r.serialization import RVector


class RStatement(NamedTuple):
    """A top-level statement, with any files that its functions source.

    Attributes
    ----------
    defines
        The name of the function or constant that it defines. It is "" for any other statement.
    hashed
        The hash of its syntax, which leaves out comments and layout.
    mentions
        Its names, and the words in its texts.
    packages, optional_packages
        The packages that it names, and those of them that it checks for first.
    missing_files
        The files that its functions source, but that are not there.
    computes_names
        Whether it may reach any definition, as with `get(paste0("fit_", method))`.
    """

    file: str
    defines: str
    hashed: str
    mentions: frozenset[str]
    packages: tuple[str, ...]
    optional_packages: tuple[str, ...]
    missing_files: tuple[str, ...]
    computes_names: bool


class Formal(NamedTuple):
    """An argument of an R function. `default` is None unless it is one number or text."""

    name: str
    is_required: bool
    default: Any = None


@dataclass(frozen=True)
class RFile:
    """A file that a target names, with the files that it sources.

    Attributes
    ----------
    formals
        Each function's name -> its arguments.
    variables
        The names of all that it defines.
    generics
        The functions for which it may define S3 methods.
    packages
        The packages that it attaches.
    """

    statements: list[RStatement]
    formals: dict[str, list[Formal]]
    variables: list[str]
    generics: frozenset[str]
    packages: list[str]

    def find_called(self, function: str) -> list[RStatement]:
        """Return the definitions that a function uses by name, and all other statements."""
        mentioned, n_reached = {function, ""}, -1
        while True:
            reached = [s for s in self.statements if self._is_reached(s.defines, mentioned)]
            if len(reached) == n_reached:
                return reached
            n_reached = len(reached)
            mentioned.update(*(statement.mentions for statement in reached))

    def find_reached(self, function: str) -> list[RStatement]:
        """Return all statements on which a function's results may depend."""
        called = self.find_called(function)
        computes_names = any(statement.computes_names for statement in called)
        return self.statements if computes_names else called

    def _is_reached(self, name: str, mentioned: set[str]) -> bool:
        """R calls `print.fit` for print(), and `[<-.fit` or `size<-` for an assignment."""
        if name in mentioned or name.removesuffix("<-") in mentioned:
            return True
        prefixes = [name[: dot.start()] for dot in re.finditer(r"(?<=.)\.", name)]
        return any(prefix in mentioned or prefix in self.generics for prefix in prefixes)


def split_into_names(texts: Iterable[str]) -> frozenset[str]:
    """Return the texts, and the words in them that could be names in R."""
    return frozenset(name for text in texts for name in (text, *re.findall(r"[\w.]+", text)))


def read_named_list(vector: RVector) -> dict[str, Any]:
    return dict(zip(vector.read_attribute("names"), vector.items, strict=True))


def read_file_description(parts: dict[str, Any]) -> RFile:
    """Return the RFile for the reply to the request `inspect`."""
    formals = {
        function: [_read_formal(*formal) for formal in read_named_list(described).items()]
        for function, described in read_named_list(parts["formals"]).items()
    }
    statements = parts["statements"].items if parts["statements"] else []
    return RFile(
        [_read_statement(read_named_list(statement)) for statement in statements],
        formals,
        parts["variables"].items,
        frozenset(parts["generics"].items),
        parts["packages"].items,
    )


def _read_formal(name: str, described: RVector | None) -> Formal:
    if described is None:
        return Formal(name, is_required=name != "...")
    default = described.items[0]
    return Formal(name, False, None if default is None else read_scalar(default))


def _read_statement(parts: dict[str, RVector]) -> RStatement:
    return RStatement(
        parts["file"].items[0],
        parts["defines"].items[0],
        hashlib.blake2b(parts["code"].items.tobytes(), digest_size=8).hexdigest(),
        split_into_names(filter(None, parts["mentions"].items)),
        tuple(parts["packages"].items),
        tuple(parts["optional_packages"].items),
        tuple(parts["missing_files"].items),
        read_scalar(parts["computes_names"]),
    )
