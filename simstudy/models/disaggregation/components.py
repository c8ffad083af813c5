"""Principal components of regional indicators, as regressors."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.errors import InputError
from simstudy.models._shared.labels import (
    align_to_labels,
)
from simstudy.models._shared.panel import (
    as_panel,
)


class PrincipalComponents(NamedTuple):
    """`scores` maps PC1, PC2, ... to periods x units. `table` is the paper's Table 3."""

    scores: dict[str, pd.DataFrame]
    table: pd.DataFrame


def principal_components(
    indicators: Mapping[str, Any], n_components: int = 3
) -> PrincipalComponents:
    """Turn correlated indicators into a few uncorrelated regressors.

    Each indicator is standardised over all its cells, with the number of cells less 1 as the
    divisor. Each component's largest loading is positive.

    Parameters
    ----------
    indicators
        Name -> periods x units. DataFrames are joined to the first by label.
    n_components
        How many components to keep.

    Returns
    -------
    PrincipalComponents
        `scores` maps PC1, PC2, ... to periods x units. `table` has each component's standard
        deviation, explained variance and loadings.

    References
    ----------
    Tobar et al. Spatial disaggregation of time series. Table 3.
    """
    if not 1 <= n_components <= len(indicators):
        raise InputError(
            f"n_components = {n_components} must lie between 1 and the number of indicators, "
            f"{len(indicators)}."
        )
    tables = {
        name: table if hasattr(table, "columns") else pd.DataFrame(table)
        for name, table in indicators.items()
    }
    first_name, first = next(iter(tables.items()))
    as_panel(first, first_name)
    columns = []
    for name, table in tables.items():
        aligned = align_to_labels(table, name, units=first.columns, periods=first.index)
        cells = as_panel(aligned.reset_index(drop=True), name).values.ravel()
        if np.ptp(cells) == 0.0:
            raise InputError(f"The indicator {name} is constant. Leave it out of the components.")
        columns.append((cells - cells.mean()) / cells.std(ddof=1))
    standardised = np.column_stack(columns)
    _, singular_values, rotation = np.linalg.svd(standardised, full_matrices=False)
    rank = int((singular_values > 1e-10 * singular_values[0]).sum())
    if n_components > rank:
        raise InputError(f"The indicators are collinear. Ask for at most {rank} components.")
    largest = np.take_along_axis(rotation, np.abs(rotation).argmax(axis=1)[:, None], axis=1)
    loadings = (rotation * np.sign(largest)).T
    sd = singular_values / np.sqrt(len(standardised) - 1)
    labels = [f"PC{j + 1}" for j in range(len(sd))]
    scores = (standardised @ loadings).T.reshape(-1, *first.shape)
    kept = {
        labels[j]: pd.DataFrame(scores[j], first.index, first.columns) for j in range(n_components)
    }
    for component in kept.values():
        component.attrs = first.attrs  # They say whether gaps between the periods are allowed.
    return PrincipalComponents(
        kept,
        pd.DataFrame(
            [sd, 100.0 * sd**2 / np.sum(sd**2), *loadings],
            index=pd.Index(["Standard deviation", "Explained variance (%)", *tables], name="row"),
            columns=labels,
        ),
    )
