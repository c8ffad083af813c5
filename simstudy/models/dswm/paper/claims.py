"""The rules by which the two published studies count as reproduced."""

import numpy as np
import pandas as pd

from simstudy.models._shared.verdicts import NO_RESULTS, Verdict


def medians_are_close(comparison: pd.DataFrame, within: float) -> Verdict:
    """Judge each median's distance from the published one, in published SDs.

    Parameters
    ----------
    comparison
        The run's comparison with the published table.
    within
        The largest distance allowed.

    Returns
    -------
    tuple
        Whether the claim holds (None if the run lacks the numbers), and what was found.
    """
    cells = comparison.set_index(["statistic", "rho", "N", "T", "parameter"]).sort_index()
    medians, sds = cells.loc["median"], cells.loc["sd"]
    gaps = ((medians.value - medians.published) / sds.published).abs().dropna()
    if gaps.empty:
        return NO_RESULTS
    rho, _, n_periods, parameter = gaps.index[gaps.argmax()]
    return bool(gaps.max() <= within), (
        f"The largest of {len(gaps)} gaps is {gaps.max():.2f} SDs "
        f"({parameter} at rho = {rho}, T = {n_periods})."
    )


def sigma_is_efficient(summary: pd.DataFrame, at_least: float, at_most: float) -> Verdict:
    """Judge the SD of sigma against 1 / sqrt(2NT), its value for sigma = 1 and known errors.

    Parameters
    ----------
    summary
        The summary's rows for the SD of sigma, with the axes `weights.n` and `dgp.T`.
    at_least, at_most
        The limits of the ratio, in every scenario.

    Returns
    -------
    tuple
        Whether the claim holds (None if the run lacks the numbers), and what was found.
    """
    if summary.empty or not {"weights.n", "dgp.T"} <= set(summary.columns):
        return NO_RESULTS
    cells = summary["weights.n"].astype(float) * summary["dgp.T"].astype(float)
    ratios = summary.value * np.sqrt(2 * cells)
    return bool(ratios.between(at_least, at_most).all()), (
        f"The {len(ratios)} ratios run from {ratios.min():.2f} to {ratios.max():.2f}."
    )


def median_path_tracks(replications: pd.DataFrame, above: float) -> Verdict:
    """Judge the correlation over time of the median filtered log gamma with the true one.

    Parameters
    ----------
    replications
        The stored elements of `gamma`, with the axis `dgp.path`.
    above
        The correlation that every path must exceed.

    Returns
    -------
    tuple
        Whether the claim holds (None if the run lacks the numbers), and what was found.
    """
    paths = {name: np.log(path) for name, path in _compute_median_paths(replications).items()}
    found = {name: path.value.corr(path.truth) for name, path in paths.items()}
    if not found:
        return NO_RESULTS
    detail = ", ".join(f"{name} {value:.2f}" for name, value in found.items())
    return all(value > above for value in found.values()), f"Correlations: {detail}."


def median_path_is_close(replications: pd.DataFrame, within: float) -> Verdict:
    """Judge the root mean square of the median filtered gamma's relative error.

    Parameters
    ----------
    replications
        The stored elements of `gamma`, with the axis `dgp.path`.
    within
        The largest error allowed, as a fraction.

    Returns
    -------
    tuple
        Whether the claim holds (None if the run lacks the numbers), and what was found.
    """
    paths = _compute_median_paths(replications).values()
    errors = [np.sqrt(((path.value / path.truth - 1) ** 2).mean()) for path in paths]
    if not errors:
        return NO_RESULTS
    return bool(max(errors) <= within), f"It is {max(errors):.2%} away."


def _compute_median_paths(replications: pd.DataFrame) -> dict[object, pd.DataFrame]:
    """Return path name -> the median `value` and the `truth` of each period."""
    usable = replications.loc[replications.status == "ok"]
    medians = usable.groupby(["dgp.path", "element"], observed=True)[["value", "truth"]].median()
    return dict(iter(medians.groupby(level=0, observed=True)))
