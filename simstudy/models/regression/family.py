"""The models that ``y = rho W y + X beta + W X theta + u``, ``u = lam W u + e`` nests."""

from typing import NamedTuple

from simstudy.errors import InputError, suggest


class SpatialTerms(NamedTuple):
    """Which spatial terms a model has."""

    title: str
    has_rho: bool = False
    has_lam: bool = False
    has_theta: bool = False


MODELS = {
    "ols": SpatialTerms("Linear regression"),
    "slx": SpatialTerms("Regression on spatially lagged regressors", has_theta=True),
    "sar": SpatialTerms("Spatial lag model", has_rho=True),
    "sem": SpatialTerms("Spatial error model", has_lam=True),
    "sdm": SpatialTerms("Spatial Durbin model", has_rho=True, has_theta=True),
    "sdem": SpatialTerms("Spatial Durbin error model", has_lam=True, has_theta=True),
    "sac": SpatialTerms("Spatial lag and error model", has_rho=True, has_lam=True),
}
EFFECTS = ("unit", "time", "twoways")


def has_unit_effects(effects: str | None) -> bool:
    return effects in ("unit", "twoways")


def has_time_effects(effects: str | None) -> bool:
    return effects in ("time", "twoways")


def check_effects(effects: str | None, n_periods: int, name: str = "effects") -> None:
    if effects is None:
        return
    if effects not in EFFECTS:
        raise InputError(f"{name}={effects!r} is not known. {suggest(effects, EFFECTS)}")
    if n_periods < 2:
        raise InputError(
            f"{name}={effects!r} needs a panel of 2 or more periods, but the data are one "
            "cross-section. Give periods x units, or leave the effects out."
        )
