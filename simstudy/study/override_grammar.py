"""Parse one override by Hydra's grammar, with its values read as a study file's are.

Importing this imports Hydra.
"""

import math
import random
import re
from fractions import Fraction
from typing import Any

from hydra.core.override_parser import overrides_parser
from hydra.core.override_parser.overrides_visitor import HydraErrorListener, HydraOverrideVisitor
from hydra.core.override_parser.types import ChoiceSweep, Glob, Override, QuotedString, Sweep
from hydra.errors import HydraException

from simstudy.errors import InputError
from simstudy.study.limits import MAX_SCENARIOS
from simstudy.study.scalars import marked_spelling, read_or_mark, read_scalar, replace_marks

_QUOTED_OR_TILDE = re.compile(r"""(['"])(?:\\.|(?!\1).)*\1|(?<=[=\[(,:])\s*~\s*(?=$|[\])},])""")


def parse_override(text: str) -> Override:
    """Return an override whose value is plain data, or a ChoiceSweep of plain data."""
    generated: Any = overrides_parser
    text = _QUOTED_OR_TILDE.sub(lambda found: found[0] if found[1] else "null", text)
    lexer = generated.OverrideLexer(generated.InputStream(text))
    parser = generated.OverrideParser(generated.CommonTokenStream(lexer))
    for reader in (lexer, parser):
        reader.removeErrorListeners()
        reader.addErrorListener(HydraErrorListener())
    return _Visitor(overrides_parser.create_functions()).visit(parser.override())


class _Range(ChoiceSweep):
    """The values of a `range()`, with the start, stop and step that made them."""

    bounds: tuple[Any, Any, Any]


class _Visitor(HydraOverrideVisitor):
    """Lists the values of a range at once, since Hydra's `sort` would shift them."""

    def __init__(self, functions: Any) -> None:
        super().__init__(self)  # Hydra calls only `eval` on it.
        self._hydra_functions = functions

    def visitPrimitive(self, ctx: Any) -> Any:
        value = super().visitPrimitive(ctx)
        if isinstance(value, QuotedString):
            return value.text
        return read_or_mark(value if isinstance(value, str) else ctx.getText().strip())

    def visitDictKey(self, ctx: Any) -> str:
        key = super().visitDictKey(ctx)
        return key if isinstance(key, str) else ctx.getText().strip()

    def visitListContainer(self, ctx: Any) -> Any:
        items = super().visitListContainer(ctx)
        _refuse_sweeps(items)
        return items

    def visitDictContainer(self, ctx: Any) -> Any:
        mapping = super().visitDictContainer(ctx)
        _refuse_sweeps(list(mapping.values()))
        return mapping

    def visitSimpleChoiceSweep(self, ctx: Any) -> ChoiceSweep:
        sweep = super().visitSimpleChoiceSweep(ctx)
        _refuse_sweeps(sweep.list)
        return sweep

    def eval(self, call: Any) -> Any:
        if call.name not in ("choice", "shuffle", "tag", "sort"):
            read = str if call.name == "str" else read_scalar
            call.args = [_without_marks(argument, read) for argument in call.args]
            call.kwargs = {name: _without_marks(own, read) for name, own in call.kwargs.items()}
        if call.name in ("sort", "shuffle"):
            return _reorder(call.name, *call.args, **call.kwargs)
        result = self._hydra_functions.eval(call)
        if call.name == "range":
            return _list_range(result.start, result.stop, result.step)
        for argument in (*call.args, *call.kwargs.values()):
            if call.name == "int" and isinstance(argument, _Range):
                _check_whole_range(argument, result.list)
        return result


def _refuse_sweeps(items: list[Any]) -> None:
    if any(isinstance(item, Sweep | Glob) for item in items):
        raise InputError(
            "a range() or choice() must be the whole value of its key, as dgp.n=range(10,50,10)."
        )


def _without_marks(argument: Any, read: Any) -> Any:
    if isinstance(argument, ChoiceSweep):
        argument.list = replace_marks(argument.list, read)
    return replace_marks(argument, read)


def _list_range(start: float, stop: float, step: float) -> _Range:
    """Count in exact decimals. In floats, steps of 0.3 would miss 0 and fall just short of 0.9."""
    if not step or not all(map(math.isfinite, (start, stop, step))):
        raise HydraException("a range needs finite ends, and a step other than 0")
    first, end, stride = (Fraction(str(number)) for number in (start, stop, step))
    count = math.ceil((end - first) / stride)
    if count > MAX_SCENARIOS:
        raise HydraException(f"it is over the limit of {MAX_SCENARIOS:,} values")
    kind = int if all(isinstance(number, int) for number in (start, stop, step)) else float
    values = _Range(list=[kind(first + i * stride) for i in range(count)])
    values.bounds = (start, stop, step)
    return values


def _check_whole_range(values: _Range, cast: list[Any]) -> None:
    """Hydra casts a range's start, stop and step, where a reader may expect its values cast."""
    start, stop, step = map(int, values.bounds)
    if not step or list(range(start, stop, step)[: len(cast) + 1]) != cast:
        raise HydraException(
            "int() of this range could cast its values, or its start, stop and step. "
            "Write the range in whole numbers, or list the values"
        )


def _reorder(name: str, *arguments: Any, reverse: bool = False, **named: Any) -> Any:
    """Sort or shuffle a sweep, a list, or several values, which make a sweep."""
    if set(named) - {"sweep", "list"} or not (given := [*arguments, *named.values()]):
        raise HydraException(f"{name}() takes values, a list or a sweep")
    whole = given[0] if len(given) == 1 else ChoiceSweep(list=given)
    if not isinstance(whole, ChoiceSweep | list):
        return [whole] if name == "shuffle" and not isinstance(whole, Sweep) else whole
    items = list(whole.list if isinstance(whole, ChoiceSweep) else whole)
    _refuse_sweeps(items)
    if name == "shuffle":
        random.Random(0).shuffle(items)  # The same command must give the same study.
    else:
        is_text = any(isinstance(item, str) and not marked_spelling(item) for item in items)
        read = str if is_text else read_scalar
        items.sort(key=lambda item: replace_marks(item, read), reverse=reverse)
    return ChoiceSweep(list=items) if isinstance(whole, ChoiceSweep) else items
