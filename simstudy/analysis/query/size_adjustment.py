"""Size-adjusted power: the null scenario of each cell, and whether the two share a design."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.analysis.query.names import Names
from simstudy.analysis.query.pooling import PooledCells, axes_under
from simstudy.analysis.run_data import RunData
from simstudy.errors import InputError
from simstudy.study.schema.filters import Filter

OTHER_DESIGN = "the critical value is that of a null scenario with another fixed design"


class NullCells(NamedTuple):
    """Each cell's null, which `where` may have left out.

    Attributes
    ----------
    family, is_null, first
        For each scenario: a number that it shares with its null, whether it is a null, and the
        scenario that stands for its cell.
    null_of
        The scenario that stands for a cell -> that of its null.
    """

    family: NDArray
    is_null: NDArray
    first: NDArray
    null_of: dict[int, int]


def find_null_cells(run: RunData, null: Filter, cells: PooledCells) -> NullCells:
    names = Names.of(run)
    family = cells.number_scenarios(
        [n for n in cells.kept if not names.sources(n) & set(null.names)]
    )
    is_null = null.mask(names.scenario_columns(null.names))
    others = [n for n in cells.where.names if not names.sources(n) & set(null.names)]
    is_null &= cells.where.mask(names.scenario_columns(others))
    if cells.wanted.any() and not is_null.any():
        raise InputError("null_scenario: no scenario has these values. Add it to the grid.")
    in_any = np.unique(cells.index, return_index=True)[1][cells.index]
    first = np.where(np.isin(cells.index, cells.index[cells.wanted]), cells.first, in_any)
    null_of = dict(zip(family[is_null].tolist(), first[is_null].tolist(), strict=True))
    if len(null_of) < len(set(first[is_null])):
        raise InputError("null_scenario: give one value for each axis, so that it is one scenario.")
    pairs = zip(first.tolist(), family.tolist(), strict=True)
    return NullCells(family, is_null, first, {c: null_of[f] for c, f in pairs if f in null_of})


def note_other_designs(run: RunData, nulls: NullCells, cell: pd.Series) -> NDArray:
    """For each cell, return a note if its random fixed parts are not those of its null."""
    own, null = cell.to_numpy(int), cell.map(nulls.null_of).fillna(cell).to_numpy(int)
    notes = np.full(len(cell), "", dtype=object)
    scenarios = run.selection.request.scenarios
    positions = {axis: scenarios[f"axis:{axis}"].to_numpy() for axis in _axes_that_redraw(run)}
    differs = {axis: position[own] != position[null] for axis, position in positions.items()}
    if redrawn := [axis for axis, is_other in differs.items() if is_other.any()]:
        is_other = np.any(list(differs.values()), axis=0)
        notes[is_other] = f"{OTHER_DESIGN}: add {', '.join(redrawn)} to fixed_across"
    return notes


def _axes_that_redraw(run: RunData) -> list[str]:
    """Return the axes along which a DGP's constructor, or a random W, gets another stream."""
    random = run.manifest.get("random_designs")
    if random is None:
        # An older folder does not record this. Only a DGP that is a class has fixed parts.
        targets = [str(target).rpartition(".")[2] for target in run.manifest.get("dgps") or ()]
        random = ["dgp", "weights"] if any(name[:1].isupper() for name in targets) else ["weights"]
    roots = ["dgp", "weights"] if "dgp" in random else random
    fixed = axes_under(run, run.config.get("fixed_across") or ())
    return [axis for axis in axes_under(run, roots) if axis not in fixed]
