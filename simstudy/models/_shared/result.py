"""The one protocol that every model's result follows, and the parts to build it from."""

import csv
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import NotApplicable
from simstudy.errors import InputError
from simstudy.models._shared.panel import add_labels

if TYPE_CHECKING:
    import pandas as pd

ESTIMATE_COLUMNS = ("unit", "parameter", "value", "se")
EstimateRow = tuple[Any, str, float, float]


class ModelResult(ABC):
    """What the result of every model's fit offers.

    A model supplies `summary` and `_estimate_rows`. It overrides `forecast` and `to_dgp` where
    they have a meaning, and may give them further arguments.
    """

    @abstractmethod
    def summary(self) -> str:
        """Describe the fit in a few lines.

        Returns
        -------
        str
            Text to print.
        """

    @abstractmethod
    def _estimate_rows(self) -> Iterable[EstimateRow]:
        """Return unit, parameter, value and SE for each estimate. A common one has the unit ""."""

    def estimates(self) -> "pd.DataFrame":
        """Return the estimates as a long table.

        Returns
        -------
        DataFrame
            The columns `unit`, `parameter`, `value` and `se`. `unit` is text, and is empty for
            a parameter that is not given per unit. `se` is NaN where there is none.
        """
        import pandas as pd

        rows = [(str(unit), *rest) for unit, *rest in self._estimate_rows()]
        table = pd.DataFrame(rows, columns=list(ESTIMATE_COLUMNS))
        return table.astype({"value": float, "se": float})

    def forecast(self, *, steps: int = 1) -> Any:
        """Forecast the periods after the sample, taking the estimates as known.

        Parameters
        ----------
        steps
            How many periods to forecast.

        Returns
        -------
        ndarray or DataFrame
            The expected values, steps x units. If the data had labels, it is a DataFrame whose
            rows are numbered from 1.

        Raises
        ------
        NotApplicable
            If the model makes no forecasts.
        """
        raise NotApplicable(f"A {type(self).__name__} makes no forecasts.")

    def to_dgp(self, folder: str | os.PathLike | None = None) -> dict[str, Any]:
        """Return a study's `dgp` node that has this fit as its truth.

        Parameters
        ----------
        folder
            Where to write the tables that the node needs. The study file belongs there too.
            Without it, nothing is written, and the node holds the tables as lists.

        Returns
        -------
        dict
            `_target_` and its options, as plain values. The study must give it the fit's W.

        Raises
        ------
        NotApplicable
            If no DGP simulates this model.
        """
        raise NotApplicable(f"No DGP simulates from a {type(self).__name__}.")


def check_count(name: str, value: Any, minimum: int) -> None:
    """Refuse an option, such as `steps`, that is not a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or value < minimum:
        raise InputError(f"{name} = {value!r} must be a whole number of at least {minimum}.")


def label_steps(values: NDArray, units: Any) -> Any:
    """Return steps x units as a DataFrame with rows 1, 2, ... if the units have labels."""
    return values if units is None else add_labels(values, range(1, len(values) + 1), units)


def refuse_explosive(spectral_radius: float) -> None:
    """Refuse to make a DGP from a fit whose simulated paths would not settle."""
    if spectral_radius >= 1:
        raise InputError(
            f"The fit is explosive (spectral radius {spectral_radius:.4g}), so it cannot be "
            "simulated. Difference or detrend the data, and fit again."
        )


def choose_burn_in(spectral_radius: float) -> int:
    """Return enough periods, from 50 to 10,000, for a start at zero to fade to 1% of its effect."""
    periods = np.log(0.01) / np.log(max(spectral_radius, 0.5))
    return int(np.clip(periods, 50, 10_000))


def store_table(
    values: NDArray, folder: str | os.PathLike | None, file_name: str, header: Sequence[str] = ()
) -> Any:
    """Return a table as an option of a `dgp` node: lists, or the name of a CSV in `folder`."""
    rows = values.tolist()
    if folder is None:
        return rows
    Path(folder).mkdir(parents=True, exist_ok=True)
    with (Path(folder) / file_name).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows] if header else rows)
    return file_name
