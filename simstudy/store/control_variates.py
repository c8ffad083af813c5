"""Hand a run's stored controls to the measures."""

from functools import partial

from simstudy.errors import InputError
from simstudy.measures.controls import ControlVariates
from simstudy.store.controls import has_controls, read_controls
from simstudy.store.selection import Selection


def open_controls(selection: Selection) -> ControlVariates:
    """Return a run's control variates, or raise an InputError if it has none."""
    if not has_controls(selection):
        raise InputError(
            "controls: this run has none. Let the DGP return numbers whose mean is 0, as "
            'Sample(data, truth, controls={"score": score}), or remove `controls`.'
        )
    return ControlVariates(partial(read_controls, selection), selection.request.cells)
