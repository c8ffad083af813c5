"""The geography of a panel's units, and the W that is made from it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy.data.text import note
from simstudy.errors import InputError, examples
from simstudy.fit_tools.options import FitOptions
from simstudy.fit_tools.rules import choose_default_k, make_weights_by_rule
from simstudy.weights import Weights


@dataclass(frozen=True)
class Space:
    """What is known of where the units are, in the panel's order.

    Attributes
    ----------
    ids
        The units' ids.
    links
        The weights as read, not normalised, or None.
    places
        A W without links that carries the ids and coordinates, or None.
    shapes
        An array of the units' polygons, or None.
    applied
        How the files were joined and W was made, as sentences for the report. A model that
        makes a W of its own appends to it.
    """

    ids: tuple[str, ...]
    links: Weights | None = None
    places: Weights | None = None
    shapes: Any = None
    applied: list[str] = field(default_factory=list)

    def make_weights(self, options: FitOptions) -> Weights:
        """Make the W that the user asked for, and warn of any islands.

        Parameters
        ----------
        options
            Its `neighbours` and `normalize` are applied.

        Returns
        -------
        Weights
            The links, or else a rule applied to the places. It is normalised.
        """
        if self.links is not None and options.neighbours is None:
            W = self.links.normalized(options.normalize)
        elif self.places is not None:
            W = make_weights_by_rule(self.places, options.neighbours or "knn", options.normalize)
            rule = options.neighbours or f"knn with k = {choose_default_k(W.n)}, the default"
            self.applied.append(f"Made W from the coordinates by {rule}.")
        elif options.neighbours:
            raise InputError(f"--neighbours {options.neighbours} needs --coordinates.")
        else:
            raise InputError(
                f"{options.model} needs a W. Give --weights: a GAL or GWT file, a matrix, "
                "an edge list, coordinates or polygons."
            )
        self.applied.append(f"Normalised W by '{options.normalize}'.")
        if W.islands:
            note(f"These islands keep rows of zeros in W: {examples(W.islands, 10)}.")
        if (own := np.flatnonzero(W.matrix.diagonal())).size:
            note(f"W's diagonal is not zero for {examples(W.ids[i] for i in own)}.")
        return W
