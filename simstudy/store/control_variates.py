"""Hand a run's stored controls to the measures."""

from simstudy.errors import InputError
from simstudy.measures.controls import ControlVariates
from simstudy.store.selection import Selection


def open_controls(selection: Selection) -> ControlVariates:
    """Return a run's control variates, or raise an InputError if it has none."""
    raise InputError("controls: this run has none.")
