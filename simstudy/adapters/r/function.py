"""An R function as a Python callable, with the signature that its role needs."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from simstudy.adapters.r.from_r import read_value
from simstudy.adapters.r.returns import read_estimates, read_sample, read_score
from simstudy.adapters.r.serialization import (
    INTEGER,
    write_call,
    write_list,
    write_named_list,
    write_names,
    write_numbers,
)
from simstudy.adapters.r.session import RSession
from simstudy.adapters.r.statements import Formal
from simstudy.adapters.r.to_r import ValueWriter
from simstudy.errors import InputError

# Role -> the arguments that R gets by position, and the reader of what it returns.
_ROLES: dict[str, tuple[tuple[str, ...], Callable[[Any], Any]]] = {
    "dgp": ((), read_sample),
    "step": (("data",), read_value),
    "estimator": (("data",), read_estimates),
    "metric": (("estimate", "truth"), read_score),
}
ONLY_IN_FOUR_ROLES = "R can be used for a DGP, step, estimator or metric. Write this in Python."
# R's `.Random.seed`: the kind of generator, its position, and the 624 integers of its state.
_DEFAULT_GENERATOR, _NO_NUMBERS_LEFT, _N_SEED_WORDS = 10403, 624, 313
_Parameter = inspect.Parameter
_sessions: WeakValueDictionary[int, RSession] = WeakValueDictionary()


class RTarget:
    """The function `name` in the R file at `path`. `adapt_to_role` makes it callable."""

    def __init__(self, session: RSession, path: str, name: str) -> None:
        self.session, self.path, self.name = session, path, name


def adapt_to_role(target: Any, role: str, option_names: Iterable[str] = ()) -> Any:
    """Return an RFunction for an RTarget, and any other target as it is.

    `option_names` tells the options from the other arguments that are passed by name.
    """
    if not isinstance(target, RTarget):
        return target
    if role not in _ROLES:
        raise InputError(ONLY_IN_FOUR_ROLES)
    return RFunction(target, role, frozenset(option_names))


class _RParameter(inspect.Parameter):
    """A parameter whose name Python does not allow, such as `conf.level` or `lambda`."""

    def __init__(self, name: str, kind: Any, **details: Any) -> None:
        super().__init__("placeholder", kind, **details)
        self._name = name


class RFunction:
    """Takes its role's arguments and `rng`, from which R's generator is seeded."""

    def __init__(self, target: RTarget, role: str, option_names: frozenset[str]) -> None:
        self._target, self._role, self._option_names = target, role, option_names
        positional, self._read_result = _ROLES[role]
        formals = target.session.snapshot.files[target.path].formals[target.name]
        names = [formal.name for formal in formals]
        n_leading = min(len(positional), [*names, "..."].index("..."))
        if n_leading < len(positional) and "..." not in names:
            raise InputError(f"it must take ({', '.join(positional)}) first, and then its options.")
        if Formal("rng", is_required=True) in formals or "rng" in option_names:
            raise InputError("an R function takes no `rng`, as R's generator is seeded. Remove it.")
        self._leading_tags = [*names[:n_leading], *[""] * (len(positional) - n_leading)]
        self._leading_names = [*names[:n_leading], *positional[n_leading:]]
        self._r_names = {
            name.replace(".", "_"): name
            for name in names[n_leading:]
            if name != "..." and name.replace(".", "_") not in names
        }
        self._written_calls: dict[tuple[str, ...], bytes] = {}
        self.__signature__ = self._make_signature(formals[n_leading:])

    def _make_signature(self, formals: list[Formal]) -> inspect.Signature:
        """An override cannot spell a name with a dot, so `conf_level` stands for `conf.level`."""
        is_dgp = self._role == "dgp"
        leading = ["rng"] if is_dgp else self._leading_names
        parameters = [_RParameter(name, _Parameter.POSITIONAL_ONLY) for name in leading]
        if not is_dgp:
            parameters.append(_RParameter("rng", _Parameter.KEYWORD_ONLY))
        for name, is_required, default in formals:
            if name not in ("...", "rng"):
                own_default = _Parameter.empty if is_required else default
                parameters.append(_RParameter(name, _Parameter.KEYWORD_ONLY, default=own_default))
            if self._r_names.get(alias := name.replace(".", "_")) == name:
                parameters.append(_RParameter(alias, _Parameter.KEYWORD_ONLY, default=default))
        if any(formal.name == "..." for formal in formals):
            parameters.append(_RParameter("...", _Parameter.VAR_KEYWORD))
        return inspect.Signature(parameters)

    def __call__(self, /, *arguments: Any, **named: Any) -> Any:
        if self._role == "dgp":
            rng, arguments = arguments[0], ()
        else:
            rng = named.pop("rng")
        target, writer = self._target, ValueWriter()
        values = dict(zip(self._leading_names, map(writer.write, arguments), strict=True))
        for name, value in named.items():
            # A grid or an override sets `conf_level`, which replaces the study's `conf.level`.
            if (r_name := self._r_names.get(name, name)) != name or r_name not in values:
                write = writer.write_option if name in self._option_names else writer.write
                values[r_name] = write(value)
        names = tuple(values)
        if target.name in values:  # If that value is a function, R would call it instead.
            values = {f".{k}" if k == target.name else k: v for k, v in values.items()}
        if names not in self._written_calls:
            # The call holds the values' names, or else R would spell out the data in its messages.
            tags = [*self._leading_tags, *names[len(arguments) :]]
            self._written_calls[names] = write_call(target.name, zip(tags, values, strict=True))
        seed = rng.bit_generator.random_raw(_N_SEED_WORDS).view(np.int32)
        seed[:2] = _DEFAULT_GENERATOR, _NO_NUMBERS_LEFT
        parts = [write_names(target.path), self._written_calls[names], write_named_list(values)]
        request = write_list([*parts, write_numbers(INTEGER, seed), write_names(self._role)])
        result = target.session.call(target.path, request, writer.has_originals, writer.has_sparse)
        return self._read_result(result)

    def __reduce__(self) -> Any:
        """A copy in this process shares the session. Workers get the snapshot instead."""
        target = self._target
        _sessions[id(target.session)] = target.session
        place = (id(target.session), target.path, target.name)
        return _restore_function, (*place, self._role, self._option_names)


def _restore_function(
    session_id: int, path: str, name: str, role: str, option_names: frozenset[str]
) -> RFunction:
    return RFunction(RTarget(_sessions[session_id], path, name), role, option_names)
