"""For a check with `versus` a scenario, find the cell that is subtracted from each other cell."""

from collections.abc import Sequence
from dataclasses import replace

from simstudy.analysis.query.differences import find_compared_axes
from simstudy.analysis.query.names import Names
from simstudy.analysis.query.query import Query
from simstudy.analysis.query.spelling import find_unknown_values
from simstudy.errors import InputError
from simstudy.study.schema.check_values import Check
from simstudy.testing.batch import Cell
from simstudy.testing.run_cells import RunCells


def pair_with_references(
    check: Check, run_cells: RunCells, cells: Sequence[Cell]
) -> list[tuple[Cell, Cell]]:
    """Return each cell outside the named scenario, with its like in that scenario."""
    run, scenario, where = run_cells.run, check.versus_scenario, check.where
    assert scenario is not None
    if unknown := " ".join(value.message for value in find_unknown_values(run, scenario)):
        raise InputError(f"versus: {unknown}")
    names, moving = Names.of(run), find_compared_axes(run, Query(versus_scenario=scenario))
    for name in check.where.names:
        if names.sources(name) & set(moving):
            where = where.without(name)

    def describe_rest(cell: Cell) -> str:
        return repr([item for item in run_cells.axes(cell).items() if item[0] not in moving])

    references = run_cells.measure(replace(check, where=where & scenario))
    by_key = {(describe_rest(cell), *cell.key[1:]): cell for cell in references}
    are_references, pairs = {cell.scenario for cell in references}, []
    for cell in cells:
        if cell.scenario in are_references:
            continue
        # A cell whose fits all failed has no quantity. Either side then fails the check.
        rest = describe_rest(cell)
        reference = by_key.get((rest, *cell.key[1:])) or by_key.get((rest, cell.fit, "", ""))
        if reference is None and cell.quantity:
            raise InputError(
                f"versus: {cell.label} of {cell.estimator} in {run_cells.describe(cell)} has no "
                f"like at {check.versus}. Leave it out with `where`."
            )
        pairs.append((cell, reference or cell))
    if not pairs:
        raise InputError(f"it compares {check.versus} with no other scenario. Widen `where`.")
    return pairs
