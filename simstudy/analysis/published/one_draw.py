"""Predict the numbers of a paper that drew one model, from the spread between our draws."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.analysis.published.tolerance import PredictedNumbers
from simstudy.analysis.query.matching import key_columns
from simstudy.analysis.query.numbers import choose_numbers
from simstudy.analysis.query.query import Query
from simstudy.analysis.run_data import RunData
from simstudy.measures.inference import Inference
from simstudy.measures.influence import Influence

MIN_DRAWS = 3


def measure_each_draw(run: RunData, query: Query, found: pd.DataFrame) -> list[pd.DataFrame]:
    """For each matched number, its value in every model draw. A count becomes a share."""
    placed = (*query.placed, "draw")
    each = choose_numbers(
        run, replace(query, placed=placed, pool_by="replications", with_influence=False)
    )
    is_count = each["measure"] == "count"
    each = each.assign(
        **{n: each[n].mask(is_count, each[n] / each["n_usable"]) for n in ("value", "mcse")}
    )
    keys = key_columns(found)
    wanted = found[keys].astype(object).assign(number=found.index)
    each = each[each["value"].notna()].astype(dict.fromkeys(keys, object))
    groups = dict(iter(wanted.merge(each, on=keys).groupby("number")))
    return [groups.get(i, each.iloc[:0]) for i in found.index]


def predict_another_draw(
    centre: Inference, draws: list[pd.DataFrame], n_theirs: NDArray
) -> tuple[PredictedNumbers, list[Influence | None]]:
    """Predict each measure in one more draw, which has `n_theirs` replications.

    The spread of our draws, less their Monte Carlo variance, is the spread between models. It is
    taken on the log scale if a log-normal fits them better than a normal. Also return each draw's
    share of each number's error.
    """
    n = len(draws)
    our_error, their_error, their_n = np.full((3, n), np.nan)
    log_power, offset, no_outlier = np.zeros((3, n))
    n_draws = np.array([len(each) for each in draws])
    influences: list[Influence | None] = [None] * n
    for i in np.flatnonzero(n_draws >= MIN_DRAWS):
        value, each = centre.value[i], draws[i]
        values, errors = each["value"].to_numpy(float), each["mcse"].to_numpy(float)
        if value > 0 and _are_log_normal(values):
            log_power[i], offset[i] = 1, np.log(value) - np.log(values).mean()
            values, errors = value * np.log(values), value * errors / values
        else:
            offset[i] = value - values.mean()
        known = errors[np.isfinite(errors)]
        noise = np.mean(known**2) if len(known) else 0.0
        spread = np.var(values - values[0], ddof=1)
        ratio = np.nan_to_num(each["n_attempted"].mean() / n_theirs[i], nan=1.0)
        their_error[i] = np.sqrt(max(spread - noise, 0.0) + noise * ratio)
        their_n[i] = each["n_usable"].mean() / ratio
        error_of_median = np.sqrt(np.pi / 2 * spread / len(values))
        our_error[i] = centre.mcse[i] if np.isfinite(centre.mcse[i]) else error_of_median
        influences[i] = Influence.of_rows(value, values, each["draw"].to_numpy(int))
    # A rate that no draw varied in has no spread between models, but still has a range.
    rate_n = np.where(their_error == 0, centre.rate_n, np.nan)
    ours = Inference(
        centre.value,
        our_error,
        n_draws - 1.0,
        n_draws,
        n_differing=n_draws,
        rate_n=rate_n,
        lowest=centre.lowest,
        highest=centre.highest,
        is_exact=centre.is_exact,
    )
    is_stated = np.zeros(n, dtype=bool)
    return PredictedNumbers(
        ours[:], their_error, is_stated, their_n, log_power, offset, no_outlier
    ), influences


def _are_log_normal(values: NDArray) -> bool:
    if values.min() <= 0:
        return False
    logs = np.log(values)
    return bool(np.std(logs) * np.exp(logs.mean()) < np.std(values))
