"""Warnings on a `solve` that is valid, but may not be what its author meant."""

from collections.abc import Collection, Iterator

from simstudy.study import tree
from simstudy.study.model import Study
from simstudy.study.trials import list_cells


def list_doubts_about_solve(loaded: Study, random_designs: Collection[str]) -> Iterator[str]:
    """`random_designs` has "dgp" and "weights" if they draw something once for a scenario."""
    if (target := loaded.solve) is None or loaded.scenario_at is None:
        return
    written = tree.get(loaded.config, tree.split(target.option))
    has_fraction = isinstance(written, float) and not written.is_integer()
    if target.is_whole and (has_fraction or target.upper - target.lower <= 2):
        yield (
            f"solve.between: the bounds are whole, so only whole values of {target.option} are "
            f"tried. To try any number, write [{target.lower}.0, {target.upper}.0]."
        )
    cell = list_cells(loaded)[0]
    low, high = (loaded.scenario_at(cell, end) for end in (target.lower, target.upper))
    is_redrawn = {
        "dgp": low.model_key != high.model_key,
        "weights": low.weights_key != high.weights_key,
    }
    if redrawn := [name for name in random_designs if is_redrawn[name]]:
        yield (
            f"solve: the random fixed parts of the {' and '.join(redrawn)} are drawn anew for each "
            f"value of {target.option}, so the curve may be rough. Add `fixed_across: "
            f"[{target.option}]`, or draw them in each replication."
        )
