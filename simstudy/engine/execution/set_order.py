"""Find code whose results may follow the hash seed, which a running process cannot change."""

import dis
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from simstudy.engine.work import Job
from simstudy.hash_seed import has_fixed_hash_seed
from simstudy.records import Notice
from simstudy.study.code.snapshot import Sources, is_installed

SET_ORDER = "set_order"
"""The kind of notice which says that the function `part` uses a set or `hash`."""
_FOLLOW_THE_SEED = ("set", "frozenset", "hash")
_IGNORE_ORDER = ("len", "sorted", "min", "max", "any", "all", "isinstance")
_already_named: set[str] = set()


class SetFinder:
    """Searches the user's functions that a run's targets reach. Each is named once in a process."""

    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self._searched_targets: set[str] = set()

    def search_chunk(self, chunk: list[Job]) -> set[Notice]:
        """Return a notice for each function that is new. `sources` must be active."""
        if has_fixed_hash_seed():
            return set()
        components = [job.scenario.dgp for job in chunk]
        components += [job.scenario.weights for job in chunk if job.scenario.weights]
        for estimator in (task.estimator for job in chunk for task in job.tasks):
            components += [estimator.component, *(m.component for m in estimator.metrics)]
            components += [estimator.weights] if estimator.weights else []
            steps = estimator.steps_with_metrics
            components += [c for step in steps for c in (step.component, step.weights) if c]
        targets = {target for component in components for target in component.targets}
        names: set[str] = set()
        for target in targets - self._searched_targets:
            with suppress(Exception):  # a target that does not load has its failures stored
                functions = _reach_functions(self._sources.load(target), {})
                names |= {f.__qualname__ for f in functions if _may_follow_seed(f.__code__)}
        self._searched_targets |= targets
        names -= _already_named
        _already_named.update(names)
        return {Notice(SET_ORDER, f"The function {name}") for name in names}


def _reach_functions(value: Any, seen: dict[int, Any]) -> Iterator[FunctionType]:
    """Yield the user's own functions that a value is, holds or names."""
    if id(value) in seen:
        return
    seen[id(value)] = value
    reached: list[Any] = []
    if isinstance(value, FunctionType):
        reached.append(getattr(value, "__wrapped__", None))
        if _is_users(value.__module__):
            yield value
            names = {name for code in _list_code(value.__code__) for name in code.co_names}
            reached += [value.__globals__.get(name) for name in names]
            modules = [module for module in reached if isinstance(module, ModuleType)]
            reached += [vars(module).get(name) for module in modules for name in names]
            reached += [cell.cell_contents for cell in value.__closure__ or ()]
    elif isinstance(value, partial):
        reached.append(value.func)
    elif isinstance(value, MethodType | staticmethod | classmethod):
        reached.append(value.__func__)
    elif isinstance(value, type):
        users_classes = [base for base in value.__mro__ if _is_users(base.__module__)]
        reached += [member for base in users_classes for member in vars(base).values()]
    else:
        reached.append(type(value))
    for item in reached:
        yield from _reach_functions(item, seen)


def _is_users(module: str | None) -> bool:
    package = str(module).partition(".")[0]
    file = getattr(sys.modules.get(str(module)), "__file__", None)
    if package == "simstudy" or package in sys.stdlib_module_names:
        return False
    return not (file and is_installed(Path(file)))


def _list_code(code: CodeType) -> list[CodeType]:
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return [code, *(nested for constant in inner for nested in _list_code(constant))]


def _may_follow_seed(function_code: CodeType) -> bool:
    """Whether it makes a set or a hash, other than to count, sort or test for a member."""
    for code in _list_code(function_code):
        instructions = list(dis.get_instructions(code))
        harmless = _find_harmless_spans(instructions)
        for instruction in instructions:
            is_set = (
                instruction.opname == "BUILD_SET"
                or (instruction.opname == "LOAD_GLOBAL" and instruction.argval in _FOLLOW_THE_SEED)
                or (
                    isinstance(instruction.argval, frozenset)
                    and any(type(v) is str for v in instruction.argval)
                )
            )
            start, end = _find_span(instruction)
            if is_set and not any(low <= start and end <= high for low, high in harmless):
                return True
    return False


def _find_span(instruction: dis.Instruction) -> tuple[tuple[int, int], tuple[int, int]]:
    """Return the line and column at which an instruction's source starts, and ends."""
    line, end_line, column, end_column = (place or 0 for place in instruction.positions or [0] * 4)
    return (line, column), (end_line, end_column)


def _find_harmless_spans(instructions: list[dis.Instruction]) -> list[Any]:
    """Return where a function that ignores order is called, and where a member is tested for."""
    starts = {
        _find_span(instruction)[0]
        for instruction in instructions
        if instruction.opname == "LOAD_GLOBAL" and instruction.argval in _IGNORE_ORDER
    }
    return [
        _find_span(instruction)
        for instruction in instructions
        if instruction.opname == "CONTAINS_OP"
        or (instruction.opname.startswith("CALL") and _find_span(instruction)[0] in starts)
    ]
