"""The one row selector, which serves tables, figures, claims, published numbers and checks."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.analysis.query.elements import with_positions
from simstudy.analysis.query.names import Names
from simstudy.analysis.run_data import RunData
from simstudy.records import LABELS
from simstudy.study.schema.filters import Filter


class RowSelector:
    """A filter, applied to the scenarios and rows of one run.

    The filter's estimators must be labels: see `expand_estimators`.

    Attributes
    ----------
    scenarios
        For each scenario, whether any row of it can match.
    """

    def __init__(self, run: RunData, where: Filter) -> None:
        self.where, self._run, self._names = where, run, Names.of(run)
        self._scenario_columns = self._names.scenario_columns(where.names)
        self.scenarios = where.mask(self._scenario_columns)

    def mask(
        self,
        rows: pd.DataFrame,
        failed: NDArray | bool,
        also: str | None = None,
        any_scenario: NDArray | bool = False,
    ) -> NDArray:
        """Return whether each row matches, or is a failure that counts against a row that does.

        Parameters
        ----------
        rows
            They have a `scenario`, and a categorical `estimator`, `quantity` and `element`.
        failed
            Which rows may be failures.
        also
            An estimator to take whatever the filter says of estimators, to pair others with.
        any_scenario
            Which scenarios to take whatever their axes.
        """
        if self.where == Filter():
            return np.ones(len(rows), dtype=bool)
        needs_positions = self._names.needs_positions(self.where)
        codes, labels = _factorize_labels(rows, by_scenario=needs_positions)
        if needs_positions:
            labels = with_positions(self._run, labels)
        scenario, keep = rows["scenario"].to_numpy(), np.zeros(len(rows), dtype=bool)
        for alternative in self.where.alternatives:
            where = Filter.requiring(*alternative)
            is_wanted = self._match(where, labels)
            if also is not None:
                is_partner = (labels["estimator"] == also).to_numpy()
                is_wanted |= is_partner & self._match(where, labels.drop(columns="estimator"))
            counts_against = self._match_failures(where, labels, also)
            in_scenario = where.mask(self._scenario_columns) | any_scenario
            keep |= in_scenario[scenario] & (is_wanted[codes] | (counts_against[codes] & failed))
        return keep

    def select_for_measuring(
        self, rows: pd.DataFrame, also: str | None = None, any_scenario: NDArray | bool = False
    ) -> pd.DataFrame:
        """Keep the rows, or the lines of a summary, that the matching numbers are made from.

        Any row might be a failure, so this keeps a few too many. Filter the numbers afterwards.
        """
        keep = self.mask(rows, True, also, any_scenario)
        return rows if keep.all() else rows[keep]

    def _match(self, where: Filter, labels: pd.DataFrame) -> NDArray:
        return self._names.mask(where, self._names.with_derived(labels, where.names))

    def _match_failures(self, where: Filter, labels: pd.DataFrame, also: str | None) -> NDArray:
        """Match labels as those of failures, which have no element.

        The failure of a whole fit has no quantity either, and counts against all its variants.
        """
        selection = self._run.selection
        fits = selection.estimators
        everyone = pd.DataFrame({"estimator": list(fits)})
        is_chosen = self._match(where, everyone)
        # A fit that never gave a result might have had any variant.
        is_lost = np.array([not selection.returned[fit] for fit in fits.values()], dtype=bool)
        if is_lost.any():
            is_chosen |= is_lost & self._match(where.without("variant"), everyone)
        chosen = everyone["estimator"][is_chosen].tolist()
        if also in fits:
            chosen.append(also)
        of_chosen = labels["estimator"].isin([*chosen, *(fits[label] for label in chosen)])
        of_whole_fit = of_chosen & (labels["quantity"] == "")
        of_whole_array = (labels["element"] == "") & self._match(where, labels[list(LABELS[:2])])
        return (of_whole_fit | of_whole_array).to_numpy()


def _factorize_labels(rows: pd.DataFrame, by_scenario: bool) -> tuple[NDArray, pd.DataFrame]:
    """Return each row's position among the distinct labels, and those labels as text."""
    key = np.zeros(len(rows), dtype=np.int64)
    if by_scenario:
        key += rows["scenario"].to_numpy()
    for name in LABELS:
        key = key * len(rows[name].cat.categories) + rows[name].cat.codes.to_numpy()
    codes, distinct = pd.factorize(key)
    example = np.zeros(len(distinct), dtype=int)
    example[codes] = np.arange(len(rows))
    labels = rows[list(LABELS)].iloc[example].astype(str).reset_index(drop=True)
    if by_scenario:
        labels["scenario"] = rows["scenario"].to_numpy()[example]
    return codes, labels
