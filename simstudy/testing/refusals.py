"""Refuse a check that would pass only because it tests nothing, or less than it names."""

from collections.abc import Sequence

from simstudy.analysis.query.spelling import find_unknown_estimator, find_unknown_values
from simstudy.errors import InputError, examples
from simstudy.study.schema.check_values import Check
from simstudy.study.schema.filters import Filter
from simstudy.study.schema.vocabulary import names_of
from simstudy.testing.batch import NEED_TRUTH, Cell
from simstudy.testing.run_cells import RunCells

_NO_ROW = "it matches no row:"
_NEEDS = {
    **dict.fromkeys(("model_se", "model_se_error"), "an `se`"),
    **dict.fromkeys(
        ("coverage", "bias_eliminated_coverage", "interval_width"), "an `se` or bounds"
    ),
    **dict.fromkeys(("rejection_rate", ""), "a `p_value` or an `se`"),
    "relative_bias": "a value, and a truth that is not 0",
    "precision_gain": "a value, and another estimator as the `reference`",
}


def refuse_unmatched(check: Check, run_cells: RunCells, cells: Sequence[Cell]) -> list[str]:
    """Refuse a check that names what the run lacks, or that matches none of its `cells`.

    Return a sentence on each value whose absence an override or failed fits explain.
    """
    run = run_cells.run
    named = Filter.requiring(
        ("estimator", check.estimator), ("quantity", check.quantity), ("element", check.element)
    )
    unknown = [*find_unknown_values(run, check.where), *find_unknown_values(run, named)]
    if check.reference and (reference := find_unknown_estimator(run, check.reference)):
        unknown.append(reference)
    if not run_cells.selector_of(check).scenarios.any():
        axes = [name for name in check.where.names if name in run.axes]
        has = "; ".join(f"{name} is {examples(run.axes[name], 10)}" for name in axes)
        problem = f"{_NO_ROW} no scenario passes `where`. Here {has or 'it is fixed'}."
        raise InputError(" ".join([problem, *map(str, unknown)]))
    if mistakes := " ".join(value.message for value in unknown if not value.excuse):
        raise InputError(mistakes if cells else f"{_NO_ROW} {mistakes}")
    # A cell in which every fit failed has no quantity, and might have returned any.
    if all(cell.quantity for cell in cells):
        _refuse_unused_names(check, cells, " ".join(map(str, unknown)))
    return [f"{check.key}: {value}" for value in unknown]


def _refuse_unused_names(check: Check, cells: Sequence[Cell], cause: str) -> None:
    """Every estimator and quantity that a check lists must be among its cells."""
    seen = {name for cell in cells for name in names_of(cell.estimator, cell.fit)}
    unused = [name for name in check.estimator if name not in seen]
    unused += [name for name in check.quantity if all(name != cell.quantity for cell in cells)]
    if unused or not cells:
        of = f" of {examples(unused)}" if unused else ""
        pair = f" and has a partner in {check.reference}" if check.reference else ""
        advice = cause or "summary.csv lists those that there are. An array needs `keep`."
        raise InputError(
            f"{_NO_ROW} no result{of} fits its estimator, quantity, element and where{pair}. "
            + advice
        )


def refuse_unmeasured(check: Check, cells: Sequence[Cell]) -> None:
    """Refuse a check of a measure that one of its estimators never gives."""
    measure, reference = check.measure, check.reference
    given = {(cell.estimator, cell.quantity) for cell in cells if cell.n_usable}
    for cell in cells:
        is_lost = cell.failure or cell.n_succeeded < 2
        if is_lost or (cell.estimator, cell.quantity) in given:
            continue
        needs = f"the estimator must return {_NEEDS.get(measure, 'a value')}"
        if measure in NEED_TRUTH and not cell.has_truth:
            needs = "the DGP must give its truth. For a metric, take the measure mean"
        who = f"{cell.estimator} against {reference}" if reference else cell.estimator
        raise InputError(
            f"{_NO_ROW} {who} gives no {measure or 'p-values'} of {cell.quantity}. "
            f"For that, {needs}. Or narrow the check with `estimator` and `quantity`."
        )
