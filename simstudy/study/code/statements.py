"""Split a module's source into top-level statements: what each binds, uses and may change."""

import ast
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

Reference = tuple[str, ...]
"""A dotted name as code spells it, such as ("helpers", "scale")."""

_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_PLAIN = (ast.Constant, ast.Tuple, ast.UnaryOp, ast.BinOp, ast.unaryop, ast.operator, ast.Load)


@dataclass(eq=False)
class Statement:
    """One top-level statement.

    Attributes
    ----------
    imports
        Name -> the absolute dotted names that it is imported as, anywhere in the statement.
    changes
        What the statement assigns into, or calls a method of, when the module is imported.
    passes
        What it calls or passes to a call then, which may change whatever that reaches.
    is_fixed
        It binds a function, class, import or constant, which a call cannot change in place.
    is_action
        It is run for its effect alone.
    """

    node: ast.stmt
    binds: set[str] = field(default_factory=set)
    uses: set[Reference] = field(default_factory=set)
    imports: dict[str, set[Reference]] = field(default_factory=dict)
    changes: set[Reference] = field(default_factory=set)
    passes: set[Reference] = field(default_factory=set)
    declares_global: set[str] = field(default_factory=set)
    is_fixed: bool = False
    is_action: bool = False

    @cached_property
    def digest(self) -> str:
        return hashlib.blake2b(_dump(self.node).encode(), digest_size=8).hexdigest()


@lru_cache(maxsize=512)
def parse_module(text: bytes, package: str) -> list[Statement]:
    """Return a module's statements. `package` is where its relative imports start."""
    try:
        body = ast.parse(text).body
    except (SyntaxError, ValueError):  # reported by whoever imports it
        return []
    found = []
    for node in _top_level(body):
        statement = Statement(node)
        _Scanner(statement, package).visit(node)
        value = (
            getattr(node, "value", None) if isinstance(node, ast.Assign | ast.AnnAssign) else None
        )
        statement.is_fixed = isinstance(
            node, (*_FUNCTIONS, ast.ClassDef, ast.Import, ast.ImportFrom)
        ) or (value is not None and all(isinstance(part, _PLAIN) for part in ast.walk(value)))
        is_block = hasattr(node, "body") and not statement.is_fixed
        statement.is_action = not statement.binds or (is_block and bool(statement.changes))
        found.append(statement)
    return found


def _top_level(body: list[ast.stmt]) -> Iterator[ast.stmt]:
    for node in body:
        if isinstance(node, ast.If) and ast.unparse(node.test) in (
            "__name__ == '__main__'",
            "TYPE_CHECKING",
            "typing.TYPE_CHECKING",
        ):
            yield from _top_level(node.orelse)
        elif isinstance(node, ast.Import):
            yield from (ast.copy_location(ast.Import([alias]), node) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                yield ast.copy_location(ast.ImportFrom(node.module, [alias], node.level), node)
        elif not (_is_text(node) or _is_plain_print(node)):
            yield node


def _is_text(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _is_plain_print(node: ast.stmt) -> bool:
    calls = (read_reference(part.func) for part in ast.walk(node) if isinstance(part, ast.Call))
    return isinstance(node, ast.Expr) and list(calls) == [("print",)]


def _dump(node: Any) -> str:
    """Spell a syntax tree without docstrings or positions, alike in every Python version."""
    if isinstance(node, list):
        return ",".join(_dump(item) for item in node if not _is_text(item))
    if not isinstance(node, ast.AST):
        return repr(node)
    fields = [f"{k}={_dump(v)}" for k, v in ast.iter_fields(node) if v is not None and v != []]
    return f"{type(node).__name__}({';'.join(fields)})"


def read_reference(node: ast.AST) -> Reference | None:
    if isinstance(node, ast.Name):
        return (node.id,)
    if isinstance(node, ast.Attribute) and (owner := read_reference(node.value)):
        return (*owner, node.attr)
    return None


class _Scanner(ast.NodeVisitor):
    def __init__(self, statement: Statement, package: str) -> None:
        self._statement, self._package = statement, package
        self._locals: list[set[str]] = []
        self._functions_deep = self._classes_deep = 0
        self._also: list[set[Reference]] = []

    def _use(self, reference: Reference) -> None:
        if not any(reference[0] in names for names in self._locals):
            self._statement.uses.add(reference)
            for collected in self._also if not self._functions_deep else ():
                collected.add(reference)

    def _bind(self, name: str) -> None:
        if not (self._locals or self._classes_deep):
            self._statement.binds.add(name)

    def _visit_into(self, collected: set[Reference], *nodes: ast.AST) -> None:
        self._also.append(collected)
        for node in nodes:
            self.visit(node)
        self._also.pop()

    def visit_Name(self, node: ast.Name) -> None:
        if isinstance(node.ctx, ast.Load):
            self._use((node.id,))
        else:
            self._bind(node.id)

    def visit_Attribute(self, node: ast.Attribute | ast.Subscript) -> None:
        reference = read_reference(node)
        if not isinstance(node.ctx, ast.Load):
            self._also.append(self._statement.changes)
        self._use(reference) if reference else self.generic_visit(node)
        if not isinstance(node.ctx, ast.Load):
            self._also.pop()

    visit_Subscript = visit_Attribute

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        if isinstance(node.target, ast.Name):
            self._visit_into(self._statement.passes, ast.Name(node.target.id, ast.Load()))
        self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> None:
        self._call(node.func, *node.args, *node.keywords)

    def _call(self, function: ast.expr, *arguments: ast.AST) -> None:
        if isinstance(function, ast.Attribute):
            self._visit_into(self._statement.changes, function)
        self._visit_into(self._statement.passes, function, *arguments)

    def visit_Global(self, node: ast.Global) -> None:
        self._statement.declares_global.update(node.names)
        self._statement.uses.update((name,) for name in node.names)

    def visit_Import(self, node: ast.Import) -> None:
        for alias in node.names:
            path = tuple(alias.name.split("."))
            self._import(alias.asname or path[0], path if alias.asname else path[:1])
            self._statement.imports.setdefault("", set()).add(path)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> None:
        parts = self._package.split(".")
        base = parts[: len(parts) - node.level + 1] if node.level else []
        module = (*base, *(node.module.split(".") if node.module else ()))
        for alias in node.names:
            path = module if alias.name == "*" else (*module, alias.name)
            self._import(alias.asname or alias.name, path)

    def _import(self, name: str, path: Reference) -> None:
        self._bind(name)
        self._statement.imports.setdefault(name, set()).add(path)

    def visit_ClassDef(self, node: ast.ClassDef) -> None:
        self._bind(node.name)
        for decorator in node.decorator_list:
            self._call(decorator)
        self._visit_into(self._statement.passes, *node.bases, *node.keywords)
        self._classes_deep += 1
        for inner in node.body:
            self.visit(inner)
        self._classes_deep -= 1

    def visit_FunctionDef(self, node: Any) -> None:
        if not isinstance(node, ast.Lambda):
            self._bind(node.name)
            for decorator in node.decorator_list:
                self._call(decorator)
        arguments = [arg for arg in ast.walk(node.args) if isinstance(arg, ast.arg)]
        if not isinstance(node, ast.Lambda) and not node.decorator_list:
            # Without a decorator to read them, annotations cannot change a result.
            node.returns = None
            for argument in arguments:
                argument.annotation = None
        self.visit(node.args)
        body = node.body if isinstance(node.body, list) else [node.body]
        self._locals.append({argument.arg for argument in arguments} | _assigned(body))
        self._functions_deep += 1
        for inner in body:
            self.visit(inner)
        self._functions_deep -= 1
        self._locals.pop()

    visit_AsyncFunctionDef = visit_Lambda = visit_FunctionDef

    def visit_ListComp(self, node: Any) -> None:
        self.visit(node.generators[0].iter)
        self._locals.append(_assigned([generator.target for generator in node.generators]))
        self.generic_visit(node)
        self._locals.pop()

    visit_SetComp = visit_DictComp = visit_GeneratorExp = visit_ListComp


def _assigned(body: list[Any]) -> set[str]:
    """The names that are surely local to one scope. Imported ones are left to be followed."""
    names, shared, pending = set(), set(), list(body)
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            names.add(node.id)
        elif isinstance(node, ast.Global):
            shared.update(node.names)
        elif isinstance(node, ast.alias):
            shared.add(node.asname or node.name.partition(".")[0])
        elif not isinstance(node, (*_FUNCTIONS, ast.Lambda, ast.ClassDef, *_COMPREHENSIONS)):
            pending.extend(ast.iter_child_nodes(node))
    return names - shared
