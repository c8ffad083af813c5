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
    may_be_distances
        Whether the values of `links` look like distances.
    """

    ids: tuple[str, ...]
    links: Weights | None = None
    places: Weights | None = None
    shapes: Any = None
    applied: list[str] = field(default_factory=list)
    may_be_distances: bool = False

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
            if self.may_be_distances:
                note(
                    "The values in --weights look like distances, but were used as weights, so "
                    "far neighbours weigh most. To weigh all neighbours alike, give --binary."
                )
        elif self.places is not None:
            self.refuse_unused_links(options)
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
            note(
                f"W's diagonal is not zero for {examples(W.ids[i] for i in own)}. "
                "To make it so, give --drop-self-links."
            )
        return W

    def refuse_unused_links(self, options: FitOptions) -> None:
        """Refuse links that were given in vain, since a rule of ``--neighbours`` makes W.

        Parameters
        ----------
        options
            As the model's fitting function received them.
        """
        gives_places = self.shapes is not None or (
            self.places is not None and options.coordinates is None
        )
        is_adjusted = options.binary or options.drop_self_links or options.contiguity
        if (
            self.links is not None
            and options.weights is not None
            and (is_adjusted or not gives_places)
        ):
            raise InputError(
                f"--neighbours {options.neighbours} makes W, so the links of --weights would not "
                "be used. Leave one of them out."
            )
