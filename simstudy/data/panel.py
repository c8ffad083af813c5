"""Read a panel, long or wide, as periods x units."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from simstudy.data import table
from simstudy.data.id_keys import Ids, best_match
from simstudy.data.panel_cells import PanelCells
from simstudy.data.panel_layout import arrange_panel
from simstudy.data.periods import gaps, parse_periods
from simstudy.data.places import keep_index
from simstudy.data.text import note
from simstudy.errors import InputError, counted, examples, suggest

MAX_CELLS = 50_000_000


def read_panel(
    source: Any,
    value: str | None = None,
    *,
    unit: str | None = None,
    time: str | None = None,
    drop: Iterable[str] = (),
    start: str | None = None,
    end: str | None = None,
    day_first: bool | None = None,
    allow_gaps: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Return a complete panel: periods in order as rows, and units as columns with text ids.

    The file may be long, or wide with its units in rows or in columns. Missing or repeated
    unit-periods and gaps in time are refused, with examples.

    Parameters
    ----------
    source
        A CSV, Excel, Parquet or Stata file, or a DataFrame.
    value
        The column of values, if a long table has several numeric ones. For headings such as
        gdp_1990 and pop_1990, the variable. Any other wide table has only one, which this names.
    unit, time
        The columns of units and periods, if they are not detected. `time` may name several, as
        in "year,quarter" or "year,month,day".
    drop
        The ids of units to leave out.
    start, end
        The first and last period to keep, such as "1974Q1". A year covers its quarters.
    day_first
        Whether 01/02/2000 is in February. It is needed only if no date settles it.
    allow_gaps
        Treat the periods present as consecutive.
    **options
        `sheet`, `decimal` and `encoding`, as in `read_table`.

    Returns
    -------
    DataFrame
        Floats, periods x units, with no missing value.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy.data import read_panel
    >>> long = pd.DataFrame({"id": list("abab"), "year": [2, 2, 1, 1], "y": [3, 4, 1, 2]})
    >>> read_panel(long).to_numpy().tolist()
    [[1.0, 2.0], [3.0, 4.0]]
    """
    panel = open_panel(source, unit, time, day_first, **options).without(drop).between(start, end)
    panel.check_periods(allow_gaps)
    values = panel.variable(value)
    if value is not None and panel.cells.has_unnamed_variable:
        note(f"{panel.place} is wide and has one variable, which was taken to be '{value}'.")
    if allow_gaps:  # the models check a DataFrame's periods too
        values.attrs["allow_gaps"] = True
    return values


@dataclass(frozen=True)
class Panel:
    """A table whose cells are placed by period and unit, but not yet read or checked.

    Attributes
    ----------
    units, periods
        The positions, among those of `cells`, of the units and periods kept, in order.
    """

    cells: PanelCells
    units: np.ndarray
    periods: np.ndarray
    day_first: bool | None = None

    @property
    def place(self) -> str:
        return table.place_of(self.cells.frame)

    @property
    def naming(self) -> Mapping[str, Ids]:
        """Each column that identifies the units. Empty if the file has no ids."""
        return {name: tuple(ids[i] for i in self.units) for name, ids in self.cells.naming.items()}

    @property
    def ids(self) -> Ids:
        return next(iter(self.naming.values()), tuple(str(i + 1) for i in self.units))

    @property
    def index(self) -> pd.Index:
        return self.cells.periods[self.periods].rename("period")

    def also_named(self, naming: Mapping[str, Ids]) -> "Panel":
        """Add other ids for all the file's units."""
        return replace(self, cells=replace(self.cells, naming={**self.cells.naming, **naming}))

    def find_units(self, names: Iterable[str]) -> list[int]:
        """Return the positions of these units, each named by any of its ids."""
        naming = self.naming or {"position": self.ids}
        found = []
        for name in map(str, names):
            (position,) = best_match({"": (name,)}, naming)[2]
            if position is None and "," not in name:
                raise InputError(f"{self.place} has no unit '{name}'. {suggest(name, self.ids)}")
            found += self.find_units(name.split(",")) if position is None else [position]
        return found

    def find_period(self, text: object) -> tuple[int, int]:
        """Return the range of positions that a label covers. A year covers its quarters."""
        index = self.index
        wanted = parse_periods([table.label(text)], f"The period '{text}'", self.day_first)[0]
        if isinstance(index, pd.PeriodIndex):
            index = index.to_timestamp()
        if isinstance(index, pd.DatetimeIndex):
            if isinstance(wanted, np.number):
                index = index.year
        elif not isinstance(wanted, np.number):
            raise InputError(f"'{text}' is not like {self.place}'s periods, such as {index[0]}.")
        if isinstance(wanted, np.number) and 0 <= wanted < 100 and 1900 <= index[0] < 2100:
            wanted = min(wanted + 1900, wanted + 2000, key=lambda year: np.abs(index - year).min())
        is_span = isinstance(wanted, pd.Period)
        first, last = (wanted.start_time, wanted.end_time) if is_span else (wanted, wanted)
        return int((index < first).sum()), int((index <= last).sum())

    def without(self, names: Iterable[str]) -> "Panel":
        units = np.delete(self.units, self.find_units([names] if isinstance(names, str) else names))
        if not len(units):
            raise InputError(f"No unit of {self.place} is left. Drop fewer.")
        return replace(self, units=units)

    def between(self, start: object, end: object) -> "Panel":
        first = None if start is None else self.find_period(start)[0]
        periods = self.periods[first : None if end is None else self.find_period(end)[1]]
        if not len(periods):
            raise InputError(
                f"{self.place} runs from {self.index[0]} to {self.index[-1]}, and has no period "
                "between the start and end given."
            )
        return replace(self, periods=periods)

    def check_periods(self, allow_gaps: bool) -> None:
        if not (found := gaps(self.index)):
            return
        message = f"{self.place} has {counted(len(found), 'gap')} in time: {examples(found)}."
        if not allow_gaps:
            raise InputError(
                f"{message} Add the periods, choose a stretch with --start and --end, "
                "or treat them as consecutive with --allow-gaps."
            )
        note(f"{message} The periods were treated as consecutive.")

    def variable(self, name: str | None, complete: bool = True) -> pd.DataFrame:
        """Return one variable as periods x units. `attrs["name"]` is its column."""
        name, values = self.cells.read(name)
        shape = len(self.cells.periods), self.cells.n_units
        if shape[0] * shape[1] > MAX_CELLS:
            raise InputError(
                f"{self.place} has {shape[0]:,} periods and {shape[1]:,} units, and the limit is "
                f"{MAX_CELLS:,} cells. Check --unit and --time."
            )
        kept = np.ix_(self.periods, self.units)
        slots = self.cells.period * shape[1] + self.cells.unit
        repeated = np.bincount(slots, minlength=shape[0] * shape[1]).reshape(shape)[kept] > 1
        if repeated.any():
            raise InputError(
                f"{self.place} has more than one value for {self.describe(repeated)}. "
                "Keep one row for each unit and period, or check --unit and --time."
            )
        grid = np.full(shape, np.nan)
        grid.flat[slots] = values
        frame = pd.DataFrame(grid[kept], self.index, pd.Index(self.ids, name="unit"))
        if complete and (missing := ~np.isfinite(grid[kept])).any():
            raise InputError(
                f"{self.place} has no finite '{name}' for {self.describe(missing)}. Fill them in, "
                "leave units out with --drop, or shorten the sample with --start and --end."
            )
        frame.attrs["name"] = name
        return frame

    def describe(self, mask: np.ndarray) -> str:
        """Name a few of the cells marked in periods x units."""
        ids, periods, count = self.ids, self.index.astype(str), int(mask.sum())
        shown = examples(f"{ids[i]} in {periods[t]}" for i, t in np.argwhere(mask.T)[:5])
        return shown + (f" and {count - 5:,} more" if count > 5 else "")


def open_panel(
    source: Any,
    unit: str | None = None,
    time: str | None = None,
    day_first: bool | None = None,
    **options: Any,
) -> Panel:
    cells = arrange_panel(table.read_cells(keep_index(source), **options), unit, time, day_first)
    return Panel(cells, np.arange(cells.n_units), np.arange(len(cells.periods)), day_first)
