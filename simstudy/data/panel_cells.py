"""A table's values, each with its period and its unit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.data import table
from simstudy.data.id_keys import Ids
from simstudy.errors import InputError, examples

_ARITHMETIC = re.compile(r"\s*(log|exp|sqrt)\(.*|\w+\s*(\*\*?|/)\s*[\w.]+")
_PREFIXES_OF_TIME = (
    "",
    "x",
    "y",
    "v",
    "t",
    "d",
    "q",
    "m",
    "w",
    "f",
    "fy",
    "yr",
    "year",
    "period",
    "wave",
    "var",
)


@dataclass(frozen=True)
class PanelCells:
    """A table's values, each with the position of its period and its unit.

    Attributes
    ----------
    columns
        Where the values are: one column per variable if `is_long`, else all of one variable.
    layout
        How the table was understood, in words.
    stubs
        Variable -> its column for each period, where headings such as gdp_1990 name variables.
    """

    frame: pd.DataFrame
    columns: list[str]
    is_long: bool
    periods: pd.Index
    period: NDArray
    naming: Mapping[str, Ids]
    unit: NDArray
    layout: str
    stubs: Mapping[str, list[str | None]] = field(default_factory=dict)

    @property
    def n_units(self) -> int:
        return int(self.unit.max()) + 1

    def read(self, name: str | None) -> tuple[str, NDArray]:
        """Return a variable's name and its values."""
        if not self.is_long:
            blank = np.full(len(self.frame), np.nan)
            columns = self._find_wide_columns(name)
            values = [table.numbers(self.frame, column) if column else blank for column in columns]
            return name or "y", np.concatenate(values)
        if name is None and len(self.columns) != 1:
            raise InputError(
                f"{table.place_of(self.frame)} has the numeric columns "
                f"{examples(self.columns, 20) or '(none)'}. Choose one with --value."
            )
        name = table.find_column(self.frame, name or self.columns[0])
        return name, table.numbers(self.frame, name)

    @property
    def has_unnamed_variable(self) -> bool:
        """Whether the table has one variable, and does not say which."""
        return not self.is_long and not any(map(_names_a_variable, self.stubs))

    def _find_wide_columns(self, name: str | None) -> list[str] | list[str | None]:
        place, key = table.place_of(self.frame), table.name_key(name)
        for stub, columns in self.stubs.items():
            if table.name_key(stub) == ("" if name is None else key):
                return columns
        if name is not None and key in map(table.name_key, self.frame.columns):
            raise InputError(
                f"{place} was read as {self.layout}, so '{name}' is not a variable. If it is "
                "long, name its columns with --unit and --time."
            )
        if name is not None and _ARITHMETIC.fullmatch(name):
            raise InputError(
                f"{place} is wide, and arithmetic such as '{name}' needs a long panel. Use --log "
                "and --scale, or make it long."
            )
        others = [s for s in self.stubs if _names_a_variable(s) and table.name_key(s) not in key]
        if len(self.stubs) > 1 or (name is not None and others):
            raise InputError(
                f"{place} has columns for the variables {examples(self.stubs, 20)}. Choose one "
                "with --value."
            )
        return self.columns


def _names_a_variable(stub: str) -> bool:
    return table.name_key(stub) not in _PREFIXES_OF_TIME
