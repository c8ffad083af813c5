"""`--neighbours`: make W from the units' places by a named rule."""

import inspect
from collections.abc import Callable

from simstudy import weights as generators
from simstudy.errors import InputError, suggest
from simstudy.fit_tools.options import check_settings, parse_settings
from simstudy.weights import Weights

_RULES: dict[str, Callable[..., Weights]] = {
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
_RULE_OPTIONS = {"k": int, "ties": str, "function": str, "bandwidth": float | str}


def choose_default_k(n_units: int) -> int:
    return min(4, n_units - 1)


def make_weights_by_rule(places: Weights, rule: str, normalize: str) -> Weights:
    name, *words = rule.replace(",", " ").split() or [""]
    if name not in _RULES:
        raise InputError(f"--neighbours {name} is not known. {suggest(name, _RULES)}")
    supplied = ("coordinates", "normalize", "lonlat", "n", "rng", "weights")
    kinds = {
        option: _RULE_OPTIONS.get(option, float)
        for option in inspect.signature(_RULES[name]).parameters
        if option not in supplied
    }
    options = parse_settings(words)
    check_settings(options, kinds, f"--neighbours {name}")
    if name == "knn":
        options.setdefault("k", choose_default_k(places.n))
    return _RULES[name](places, normalize=normalize, **options)
