"""What a target takes: its options, and what the engine hands to it."""

import inspect
import re
import sys
import types
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Union, get_args, get_origin

from simstudy.adapters.r.function import RFunction, adapt_to_role
from simstudy.contract import find_block_size
from simstudy.errors import InputError, suggest

# Role -> the arguments passed by position, and those passed to whoever names them.
ROLES = {
    "dgp": (("rng",), ("weights",)),
    "weights": ((), ("rng", "weights")),
    "step": (("data",), ("rng", "weights", "truth")),
    "estimator": (("data",), ("rng", "weights", "truth")),
    "metric": (("estimate", "truth"), ("result", "data", "extra", "weights")),
    "option": ((), ()),
}
_FOR_CONSTRUCTORS = ("rng", "weights")
_Parameter = inspect.Parameter
_NUMBER_LIKE = re.compile(r"[-+\N{MINUS SIGN}]?\d*[.,]?\d+([eE][-+]?\d+)?%?")


@dataclass(frozen=True)
class Signature:
    """How to call a target. A class is built with the options, and then its instance is called."""

    is_built: bool
    options: Mapping[str, inspect.Parameter]
    takes_any_option: bool
    build_asks: tuple[str, ...]
    call_asks: tuple[str, ...]
    needs_weights: bool
    size: int
    """The replications in a block, or 0 if the target is not batched."""
    leading: tuple[str, ...] = ()
    """The parameters of its call that are filled by position."""
    required: tuple[str, ...] = ()
    """The other parameters of its call that have no default: options or steps must fill them."""
    optional: tuple[str, ...] = ()
    """The parameters of its call that have a default."""

    def accepts(self, option: str) -> bool:
        return self.takes_any_option or option in self.options


def signature_of(target: Any, role: str) -> Signature:
    target = adapt_to_role(target, role)
    if not callable(target):
        raise InputError(f"it is a {type(target).__name__}. Name a function or a class.")
    positional, offered = ROLES[role]
    if isinstance(target, RFunction) and role == "metric":  # R's generator is always seeded.
        offered = (*offered, "rng")
    is_built = inspect.isclass(target) and bool(positional)
    if is_built and not any("__call__" in vars(base) for base in target.__mro__):
        call = f"__call__(self, {', '.join(positional)})"
        raise InputError(f"the class {target.__name__} cannot be called. Give it {call}.")
    parameters = list_parameters(target.__call__)[1:] if is_built else list_parameters(target)
    size = 0 if role == "option" else find_block_size(target)
    if size:
        positional = _list_batched_arguments(role, parameters)
    called = _after(parameters, positional)
    built = list_parameters(target) if is_built else []
    asked = [p for p in built if p.name in _FOR_CONSTRUCTORS]
    asked_in_call = [p for p in called if _asks_for(p, offered)]
    configured = built if is_built else called
    reserved = {p.name for p in asked + asked_in_call} - {"weights", "truth"}
    if not is_built:
        # The config may set `truth`, but need not.
        configured = [
            p.replace(default=None) if p.name == "truth" and _asks_for(p, offered) else p
            for p in configured
        ]
    by_name = [p for p in called if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    return Signature(
        is_built,
        {
            p.name: p
            for p in configured
            if p.name not in reserved and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        },
        any(p.kind is p.VAR_KEYWORD for p in configured),
        tuple(p.name for p in asked),
        tuple(p.name for p in asked_in_call),
        any(p.name == "weights" and p.default is p.empty for p in asked + asked_in_call),
        size,
        tuple(p.name for p in parameters[: len(parameters) - len(called)]),
        tuple(p.name for p in by_name if p.default is p.empty and p.name not in offered),
        tuple(p.name for p in by_name if p.default is not p.empty),
    )


def _list_batched_arguments(role: str, parameters: list[inspect.Parameter]) -> tuple[str, ...]:
    """Return the arguments that a batched target gets by position."""
    if role == "weights":
        raise InputError("a generator of W cannot be batched, as W is fixed. Remove @batched.")
    if role != "dgp":
        return ROLES[role][0]
    is_open = any(p.kind is p.VAR_POSITIONAL for p in parameters)
    if not is_open and [p.name for p in parameters[1:2]] != ["size"]:
        raise InputError(
            "a batched DGP must take (rng, size) first, and then its options. `size` is the "
            "number of replications to draw."
        )
    return "rng", "size"


def _asks_for(parameter: inspect.Parameter, offered: Sequence[str]) -> bool:
    """Whether the engine fills a parameter. A `truth` with a default is the user's own."""
    if parameter.name == "truth":
        is_named = parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
        return "truth" in offered and is_named and parameter.default is parameter.empty
    return parameter.name in offered


def list_parameters(function: Any) -> list[inspect.Parameter]:
    """Return a callable's parameters, with their annotations evaluated as far as they can be.

    If it has no signature, as compiled code may not, it is taken to accept anything.
    """
    attempts: list[dict[str, Any]] = [{"eval_str": True}, {}]
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        # Annotations are evaluated when read, and may use names imported under TYPE_CHECKING.
        attempts += [{"annotation_format": form} for form in (Format.FORWARDREF, Format.STRING)]
    for options in attempts:
        try:
            return list(inspect.signature(function, **options).parameters.values())
        except Exception:  # an annotation that cannot be evaluated, or compiled code
            continue
    return [
        _Parameter("self", _Parameter.VAR_POSITIONAL),
        _Parameter("options", _Parameter.VAR_KEYWORD),
    ]


def _after(parameters: list[inspect.Parameter], positional: Sequence[str]) -> list[Any]:
    leading = [p for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD][: len(positional)]
    if len(leading) < len(positional) and not any(p.kind is p.VAR_POSITIONAL for p in parameters):
        raise InputError(f"it must take ({', '.join(positional)}) first, and then its options.")
    return parameters[len(leading) :]


def checked_value(parameter: inspect.Parameter | None, value: Any, usual: Any = None) -> Any:
    """Return an option's value, or raise if its parameter's annotation rules it out.

    Without an annotation, `usual` is a hint: the value that a grid or an override replaces.
    """
    annotation = _Parameter.empty if parameter is None else parameter.annotation
    if annotation is _Parameter.empty:
        if value == "None":
            raise InputError("None is text in YAML. Write null.")
        if isinstance(value, str) and type(usual) in (int, float):
            raise InputError(
                f"'{value}' is text, where the study has the number {usual}. Give a number, or "
                "annotate the parameter as `float | str` if text is meant."
            )
        default = None if parameter is None else parameter.default
        if (
            isinstance(value, str)
            and type(default) in (int, float)
            and _NUMBER_LIKE.fullmatch(value)
        ):
            raise InputError(f"'{value}' is text. Write a number, with a point and no quotes.")
        annotation = bool if isinstance(default, bool) and isinstance(value, str) else Any
    is_union = get_origin(annotation) in (Union, types.UnionType)
    choices = get_args(annotation) if is_union else (annotation,)
    if any(_admits(choice, value) for choice in choices):
        return value
    if int in choices and isinstance(value, float) and value.is_integer():
        return int(value)
    words = [word for c in choices if get_origin(c) is Literal for word in get_args(c)]
    if words:
        raise InputError(f"{value!r} is not allowed. {suggest(value, words)}")
    wanted = " or ".join(_KINDS[get_origin(c) or c][1] for c in choices)
    raise InputError(f"{value!r} has the wrong type. Give {wanted}.")


_KINDS: dict[Any, tuple[tuple[type, ...], str]] = {
    int: ((int,), "a whole number"),
    float: ((int, float), "a number"),
    bool: ((bool,), "true or false"),
    str: ((str,), "text"),
    Path: ((str,), "a path"),
    type(None): ((type(None),), "null"),
    **dict.fromkeys((list, tuple, Sequence), ((list,), "a list")),
    **dict.fromkeys((dict, Mapping), ((dict,), "a mapping")),
}


def _admits(annotation: Any, value: Any) -> bool:
    if isinstance(value, dict) and "_target_" in value:
        return True
    if get_origin(annotation) is Literal:
        return value in get_args(annotation)
    kind = get_origin(annotation) or annotation
    if not isinstance(kind, type) or kind not in _KINDS:
        return True
    return type(value) in _KINDS[kind][0]
