"""The papers' applications on public data: a preset of `fit`'s options, and further analysis."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.data.panel import Panel
from simstudy.data.places import read_places
from simstudy.errors import InputError, examples
from simstudy.models.dswm.application import UK_MODEL, uk_house_prices
from simstudy.weights import Weights, gower, gower_distances
from simstudy.workflows.fit.catalogue import APPLICATIONS
from simstudy.workflows.fit.outcome import Outcome
from simstudy.workflows.fit.pipeline import Fitter, fitter_of
from simstudy.workflows.fit.request import Request
from simstudy.workflows.fit.space import Space

_ILLUSTRATION = "An illustration on public data, not a reproduction of the paper's numbers."
_US_CREDIT = "Data: US Bureau of Economic Analysis, as distributed with libpysal (BSD-3)."
_CREDITS = {
    "uk_house_prices": "Data: Nationwide Building Society. Centroids contain OS, ONS, NRS and LPS "
    "data © Crown copyright and database right 2016, under the Open Government Licence 3.",
    "spain_gdp": "Data: Eurostat. Boundaries: Instituto Geográfico Nacional (CC BY 4.0).",
    "us_income_fstar": _US_CREDIT,
    "us_income_sdpd": _US_CREDIT,
    "cigar_qml": "Data: Baltagi and Levin (1992), from R's plm. Contiguity: R's SDPDmod "
    "(R. Simonovska).",
}
_GROWTH: dict[str, Any] = {"log": True, "difference": True, "scale": 100}
_SPANISH_INDICATORS = ("employed_ths", "unemployed_ths", "employed_tertiary_ths")
_PRESETS: dict[str, dict[str, Any]] = {
    "uk_house_prices": {
        "model": "dswm",
        "value": "house prices",
        "start": "1973Q4",
        "end": "2018Q2",
        **_GROWTH,
        "options": {**UK_MODEL, "distance_unit": 100},
    },
    "spain_gdp": {
        "model": "disaggregation",
        "value": "gdp_meur",
        "regressors": _SPANISH_INDICATORS,
        "drop": ("ES63", "ES64"),
        "anchors": ("2000",),
        "options": {"components": 3},
    },
    "us_income_fstar": {
        "model": "fstar",
        "value": "income",
        **_GROWTH,
        "detrend": True,
        "neighbours": "best",
        "errors": "resampled",
        "options": {"method": "ward"},
    },
    "us_income_sdpd": {"model": "sdpd", "value": "income", **_GROWTH, "demean": True},
    "cigar_qml": {
        "model": "sdpd_qml",
        "value": "log(sales)",
        "regressors": ("log(price/cpi)", "log(ndi/cpi)"),
    },
}


def prepare_application(name: str, data: Any, given: dict[str, Any]) -> tuple[Request, Fitter, str]:
    """Return the request, the function that fits it, and the credit. `data` is the folder."""
    if fixed := sorted(set(given) - {"errors", "level", "decimal", "encoding"}):
        raise InputError(
            f"{name} fixes its own options, so --{fixed[0]} does not apply. "
            f"To vary them, fit the model {_PRESETS[name]['model']}."
        )
    folder = Path(data).parent if Path(data).is_file() else Path(data)
    panel, geography, *ids = paths = [folder / file for file in APPLICATIONS[name]]
    if absent := [path.name for path in paths if not path.is_file()]:
        raise InputError(
            f"{name} needs {examples(absent)} in {folder}. docs/real-data.md says where the data "
            "come from, and how they are laid out."
        )
    request = Request(data=panel, weights=geography, **(_PRESETS[name] | given))
    further = {"uk_house_prices": _uk_house_prices, "spain_gdp": _spain_gdp, "cigar_qml": _cigar}
    fitter = further.get(name) or fitter_of(request.model)
    return replace(request, ids=next(iter(ids), None)), fitter, f"{_ILLUSTRATION} {_CREDITS[name]}"


def _uk_house_prices(panel: Panel, space: Space, request: Request) -> Outcome:
    outcome = fitter_of("dswm")(panel, space, request)
    (london,) = (panel.ids[i] for i in panel.find_units(["London"]))
    centroids = pd.DataFrame(space.places and space.places.coordinates, list(space.ids))
    shown = uk_house_prices(panel.variable(None), centroids, london)
    outcome.tables |= {name: table for name, table in shown.tables.items() if name != "estimates"}
    outcome.figures |= shown.figures
    outcome.findings, outcome.maps = shown.findings, {}
    return outcome


def _spain_gdp(panel: Panel, space: Space, request: Request) -> Outcome:
    from simstudy.models.disaggregation.application import illustrate

    indicators = {name: panel.variable(name) for name in _SPANISH_INDICATORS}
    employed, unemployed, tertiary = (table.iloc[-1] for table in indicators.values())
    force = employed + unemployed
    profile = pd.DataFrame(
        {"rate": unemployed / force, "tertiary": tertiary / employed, "n": force}
    )
    D = pd.DataFrame(gower_distances(profile), profile.index, profile.index)
    inverse = np.divide(1, D.to_numpy(), out=np.zeros(D.shape), where=D.to_numpy() > 0)
    matrices = {"Gower": gower(profile), "1/D": Weights(inverse, space.ids).normalized()}
    if space.links is not None:
        matrices["Queen"] = space.links.normalized()
    space.applied.append(
        "Made W from the Gower similarity of the last year's unemployment rate, share of workers "
        "with tertiary education, and labour force."
    )
    outcome = fitter_of("disaggregation")(panel, replace(space, links=matrices["Gower"]), request)
    regions = read_places(request.weights)
    names = dict(zip(regions.ids or (), regions.naming.get("name", ()), strict=False))
    truth = panel.variable(request.value)
    shown = illustrate(truth, indicators, matrices, "employed_ths", D, names=names)
    outcome.tables, outcome.figures, outcome.findings = shown.tables, shown.figures, shown.findings
    return outcome


def _cigar(panel: Panel, space: Space, request: Request) -> Outcome:
    fitter = fitter_of("sdpd_qml")
    outcome = fitter(panel, space, request)
    plain = replace(request, options={"bias_correction": False})
    uncorrected = fitter(panel, replace(space, applied=[]), plain).result
    table = outcome.result.to_frame().drop(columns="unit")
    table = table.join(uncorrected.to_frame()[["value", "se"]].add_prefix("uncorrected_"))
    outcome.tables["bias_correction"] = table
    outcome.findings.append(
        f"The bias correction moves lambda1 from {uncorrected.lambda1:.4f} to "
        f"{outcome.result.lambda1:.4f}, and the spectral radius from "
        f"{uncorrected.spectral_radius:.3f} to {outcome.result.spectral_radius:.3f}."
    )
    return outcome
