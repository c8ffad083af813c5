"""Rules of docs/architecture.md that import-linter and ruff cannot hold."""

import ast
import re
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "simstudy"


@pytest.fixture(scope="module")
def trees():
    return {
        path.relative_to(PACKAGE): ast.parse(path.read_text()) for path in PACKAGE.rglob("*.py")
    }


@pytest.mark.slow
def test_no_module_imports_itself_by_way_of_others():
    """import-linter compares siblings, and so misses a circle through an `__init__.py`."""
    graph = grimp.build_graph("simstudy", exclude_type_checking_imports=False, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports) > 100


@pytest.mark.slow
def test_no_class_name_is_used_twice(trees):
    homes = defaultdict(list)
    for path, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(str(path))
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def multiplies_by_a_condition(node):
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)):
        return False
    is_text = isinstance(node.left, ast.Constant) and isinstance(node.left.value, str)
    if not (is_text or isinstance(node.left, ast.JoinedStr | ast.List | ast.Tuple)):
        return False
    if isinstance(node.right, ast.Compare | ast.BoolOp):
        return True
    factor = ast.unparse(node.right)
    is_flag = re.search(r"^(not |bool\(|any\(|all\(|isinstance\()|\b_?(is|has|are)_", factor)
    # Text of several characters is never repeated for its own sake, as a rule or an indent is.
    is_wording = isinstance(node.left, ast.JoinedStr) or (is_text and len(set(node.left.value)) > 2)
    return bool(is_flag or is_wording)


@pytest.mark.parametrize(
    ("code", "expected"),
    [('"s" * (n > 1)', True), ("[key] * is_set", True), ('" or more" * flag', True)]
    + [('"-" * width', False), ("[None] * len(rows)", False), ("x * (x > 0)", False)],
)
def test_the_search_for_multiplied_conditions(code, expected):
    assert multiplies_by_a_condition(ast.parse(code, mode="eval").body) is expected


@pytest.mark.slow
def test_conditions_are_written_as_conditions(trees):
    nodes = ((path, node) for path, tree in trees.items() for node in ast.walk(tree))
    assert [
        f"{path}:{node.lineno}" for path, node in nodes if multiplies_by_a_condition(node)
    ] == []
