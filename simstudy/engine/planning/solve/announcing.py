"""What a run says before it solves: what it will cost, and what may not be meant."""

from collections.abc import Collection, Iterator

from simstudy.engine.planning.solve.curve import FEWEST_AT_ROOT
from simstudy.engine.progress import Progress
from simstudy.measures.definitions import RATES
from simstudy.study import tree
from simstudy.study.model import Study
from simstudy.study.trials import list_cells

_USUAL_COST = 1.4
"""A search's replications, over those that would give one value the MCSE that is asked for."""


def announce_search(loaded: Study, random_designs: Collection[str], progress: Progress) -> None:
    """`random_designs` has "dgp" and "weights" if they draw something once for a scenario."""
    target = loaded.solve
    assert target is not None
    among = ", in whole numbers" if target.is_whole else ""
    text = (
        f"Solving for {target.option} between {target.lower} and {target.upper}{among}. The search "
        f"sets {target.option} and `replications`, and begins with a pilot."
    )
    if target.measure in RATES:
        n = max(target.equals * (1 - target.equals) / target.mcse**2, 2 * FEWEST_AT_ROOT)
        n = min(_USUAL_COST * n, target.max_replications)
        text += f" Each root takes about {float(f'{n:.2g}'):,.0f} fits."
    progress.say(text)
    for doubt in _list_doubts(loaded, random_designs):
        progress.warn(doubt)


def _list_doubts(loaded: Study, random_designs: Collection[str]) -> Iterator[str]:
    target = loaded.solve
    assert target is not None and loaded.scenario_at is not None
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
