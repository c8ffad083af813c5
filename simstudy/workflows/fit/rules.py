"""`--neighbours`: make W from the units' places by a named rule."""

import inspect
from collections.abc import Callable
from numbers import Real

from simstudy import weights as generators
from simstudy.errors import InputError, suggest
from simstudy.weights import Weights
from simstudy.workflows.fit.request import checked_options, parse_options

RULES: dict[str, Callable[..., Weights]] = {
    name: getattr(generators, name)
    for name in (
        "knn",
        "distance_band",
        "delaunay",
        "inverse_distance",
        "exponential_distance",
        "kernel",
    )
}
_RULE_OPTIONS = {"k": int, "ties": str, "function": str, "bandwidth": Real | str}


def default_k(n_units: int) -> int:
    return min(4, n_units - 1)


def by_rule(places: Weights, rule: str, normalize: str) -> Weights:
    name, *words = rule.replace(",", " ").split() or [""]
    if name not in RULES:
        raise InputError(f"--neighbours {name} is not known. {suggest(name, RULES)}")
    supplied = ("coordinates", "normalize", "lonlat", "n", "rng", "weights")
    kinds = {
        option: _RULE_OPTIONS.get(option, Real)
        for option in inspect.signature(RULES[name]).parameters
        if option not in supplied
    }
    options = checked_options(parse_options(words), kinds, f"--neighbours {name}")
    if name == "knn":
        options.setdefault("k", default_k(places.n))
    return RULES[name](places, normalize=normalize, **options)
